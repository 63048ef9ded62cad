"""Small files of our own, in the layouts that instruments write."""


def rs_dat(frequencies, traces, *, rbw=9000, unit="dBµV", mode="CLR/WRITE"):
    lines = ["Type;ESR-7;", "Version;3.48;", "Mode;Receiver;", "x-Unit;Hz;", f"y-Unit;{unit};", "Transducer;;;"]
    lines += ["Scan 1:", f"Start;{frequencies[0]:f};Hz", f"Stop;{frequencies[-1]:f};Hz", f"RBW;{rbw:f};Hz"]
    for number, (detector, levels) in enumerate(traces.items(), start=1):
        lines += [f"TRACE {number}:", f"Trace Mode;{mode};", f"Detector;{detector};", f"Values;{len(levels)};"]
        lines += [f"{hz:f};{level:f};" for hz, level in zip(frequencies, levels, strict=True)]
    return "\r\n".join([*lines, "TRACE 6:", "Trace Mode;BLANK;", ""]).encode("latin-1")


ANALYZER_DAT = """Type;FSV-7;
Version;3.50;
Mode;ANALYZER;
RBW;10000.000000;Hz
Detector;AUTOPEAK;
Trace 1:;;
x-Unit;Hz;
y-Unit;dBm;
Values;2;
1000000;-60.5;-90
2000000;-50.25;-95"""

KEYSIGHT_SCAN = """Trace
EMI:FSCAN
A.20.14,N9038A

Y Axis Unit,dBuV
Ref Level Offset,0 dB

Start Frequency, Stop Frequency, RBW, Scan Points
1000000,1009000,9000,3

DATA
Trace,1
Detector,Peak
1000000,30.5
1004500,41.25
1009000,29
"""

KEYSIGHT_LIST = """SignalList
EMI:FSCan
A.20.14,N9038A
Y Axis Unit,dBuV
DATA
SIG,MRK,TRC,FREQ,QPD AMPL,EAVG AMPL,QPD AMPL,QPD LL1 DELTA,COMPOSITE AMPCOR,RBW,RBW TYPE,COMMENT
1,False,1,2000000,50,---,50,-6,10.2,9000,CISPR,
2,False,1,1000000,51,40,51,-5,10.1,9000,CISPR,"first, worst"
"""

REPORT = """   *** Header ***
Temperature : 21 °C

260114_supply 14.01.2026 10:00:00

Frequency  \t  Peak\t  Avg
  [MHz]    \t [dBµV]\t [dBµV]

 0.15      \t  41.5\t  30.25
 0.1545    \t  44.0\t  29.00
"""
