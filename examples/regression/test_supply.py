def test_the_supply_keeps_its_margin(run_plan, assert_baseline):
    result = run_plan("plan.toml", "eut.toml")
    assert result.verdict == "pass"
    assert_baseline(result, "supply.json", tolerance="1 dB")


def test_our_own_script_finds_the_line(virtual_lab):
    receiver = virtual_lab("eut.toml").open("receiver")
    receiver.write("INIT:CONT OFF; :FREQ:CENT 1.2 MHz; :DET:REC CAV; :SWE:TIME 0.5")
    level = float(receiver.query("INIT; *WAI; :TRAC? SINGLE"))
    assert 29.5 < level < 30  # 40 dBµV, less the limiter's 10 dB and a little cable
