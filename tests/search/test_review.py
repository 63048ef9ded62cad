"""A person's say in the finals. Class B mains at 0.5 to 5 MHz: 56 quasi-peak, 46 average."""

import pytest

import emcbench
from emcbench.core.results import NoteKind
from tests.search.support import at, lobe, part
from tests.support import acquisitions, found, reasons, tone


def reviewed(desk, *sources, candidates=None, finals=None, test=None, **more):
    def review(shown):
        if deed := {"candidates": candidates, "finals": finals}[shown.stage]:
            deed(shown)

    plan, eut = desk.plan(tests=[test or {}]), desk.eut(*sources)
    return emcbench.run(plan, bench=desk.bench(), simulate=eut, out=desk.new_folder(), review=review, **more)


def noted(result, kind):
    return " ".join(result.tests[0].noted(kind))


def test_a_review_that_decides_nothing_changes_nothing(desk):
    shown, sources = [], (tone("1 MHz", 40), tone("3 MHz", 50))
    result = reviewed(desk, *sources, candidates=shown.append, finals=shown.append, seed=1)
    assert result.tests == desk.run(*sources).tests
    assert [(one.stage, one.where["line"]) for one in shown] == [
        (s, n) for n in ("L", "N") for s in ("candidates", "finals")
    ]
    assert [(round(f.frequency_hz, -4), f.verdict) for f in shown[0].findings] == [(1e6, "pass"), (3e6, "inconclusive")]


@pytest.mark.parametrize(("level", "verdict"), [(40, "pass"), (45.5, "inconclusive"), (50, "inconclusive")])
def test_dropping_a_candidate_that_could_fail_is_no_pass(desk, level, verdict):
    result = reviewed(desk, tone("1 MHz", 40), tone("3 MHz", level), candidates=lambda shown: shown.drop("3 MHz"))
    assert (result.verdict, found(result, "average", 3e6)) == (verdict, [])
    assert "was dropped in the review (line N)" in noted(result, NoteKind.DEVIATION)


def test_dropping_everything_is_no_pass(desk):
    result = reviewed(desk, tone("3 MHz", 50), candidates=lambda shown: [shown.drop(f) for f in shown.findings])
    assert (result.verdict, "was dropped in the review" in reasons(result)) == ("inconclusive", True)


@pytest.mark.parametrize(("level", "verdict", "stays"), [(40, "pass", False), (50, "fail", True)])
def test_a_candidate_cannot_be_moved_off_a_failure(desk, level, verdict, stays):
    result = reviewed(desk, tone("3 MHz", level), candidates=lambda shown: shown.move(3e6, "3.02 MHz"))
    assert (result.verdict, bool(found(result, "average", 3e6))) == (verdict, stays)
    assert found(result, "average", 3.02e6, within_hz=0)


@pytest.mark.parametrize("stage", ["candidates", "finals"])
@pytest.mark.parametrize(("ambient", "verdict"), [(True, "pass"), (False, "fail")])
def test_a_mark_holds_only_for_an_ambient(desk, stage, ambient, verdict):
    mark = {stage: lambda shown: shown.mark_ambient("1 MHz", "Medium wave")}
    result = reviewed(desk, tone("1 MHz", 60, ambient=ambient), **mark)
    assert (result.verdict, "(Medium wave)" in noted(result, NoteKind.DEVIATION)) == (verdict, True)


def test_measuring_again_cannot_undo_a_failure(desk, mocker):
    def again(shown):
        mocker.patch("emcbench.simulators.world.World._strength", return_value=0.5)  # 6 dB less from now on
        shown.measure_again("3 MHz")

    result = reviewed(desk, tone("3 MHz", 49), finals=again, test={"lines": ["L"]})
    assert (result.verdict, at(result, 3, detector="average").value) == ("inconclusive", pytest.approx(49, abs=0.3))
    assert "average 43." in noted(result, NoteKind.REMARK)


def test_one_polarisation_is_searched_again_and_the_finals_shown_once_more(desk):
    shown = []

    def again(review):
        shown.append(len(review.findings))
        if len(shown) == 1:
            review.measure_polarization_again("vertical")
            review.add("305 MHz")
            review.come_back()

    sources = lobe("300 MHz", 30, 90, 60), lobe("302 MHz", 33, 200, 60, "vertical")
    once, twice = (reviewed(desk, *sources, finals=deed, test=part(290, 310)) for deed in (None, again))

    def looks(result, way):
        return sum(a["step"] == "Prescan" and a.get("polarization") == way for a in acquisitions(result))

    assert shown == [2, 3]
    assert [looks(twice, way) / looks(once, way) for way in ("horizontal", "vertical")] == pytest.approx(
        [1, 2], abs=0.1
    )
    assert [at(twice, mhz).value for mhz in (300, 302)] == pytest.approx([30, 33], abs=0.7)


def test_resuming_and_replaying_keep_every_decision(desk):
    def decide(shown):
        shown.drop("3 MHz")
        shown.add("7 MHz")

    def leave(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reviewed(desk, tone("1 MHz", 40), tone("3 MHz", 50), candidates=decide, finals=leave)
    asked = []
    resumed = emcbench.resume(desk.folder / "run1", review=asked.append)
    assert [(one.stage, one.where["line"]) for one in asked] == [("finals", "L"), ("candidates", "N"), ("finals", "N")]
    assert ([f.where["line"] for f in found(resumed, "average", 7e6)], found(resumed, "average", 3e6, line="L")) == (
        ["L"],
        [],
    )
    plan, bench = desk.folder / "plan.toml", desk.folder / "bench.toml"
    assert emcbench.run(plan, bench=bench, replay=resumed.folder, out=desk.new_folder()).findings == resumed.findings


@pytest.mark.parametrize(
    ("deed", "words"),
    [
        (lambda shown: shown.add("45 MHz"), "45 MHz has no limit in this search"),
        (lambda shown: shown.add(float("nan")), "not a number with a unit"),
        (lambda shown: shown.drop("2 MHz"), "None of the candidates is at 2 MHz"),
        (lambda shown: shown.mark_ambient("3 MHz", ""), "needs a reason"),
        (lambda shown: shown.measure_again("3 MHz"), "Nothing has been measured yet"),
    ],
)
def test_a_wrong_decision_is_refused(desk, deed, words):
    with pytest.raises(emcbench.InputError, match=words):
        reviewed(desk, tone("3 MHz", 40), candidates=deed)


def test_a_function_that_returns_a_list_is_told_that_it_decides_nothing(desk):
    with pytest.raises(emcbench.InputError, match="It must return nothing"):
        emcbench.run(desk.plan(), simulate=desk.eut(), out=desk.new_folder(), review=lambda shown: shown.findings[:1])
