"""Run the paper's timing experiment (its Table 1) from Python, at reduced sizes.
Each test has N vectors in r dimensions, of which k are lost. t1 to t5 are the paper's names for
the methods' times. Each row says how many times as fast as the pseudo-inverse (pinv) the method
is, and gives e, the largest relative error of its dual. The command `erasureframes paper` prints
the whole table.

python examples/paper_table.py [SCALE]    # 1 is the paper's sizes, and takes long
"""

import sys

import erasureframes as ef

scale = float(sys.argv[1]) if len(sys.argv) > 1 else 0.1
print(f"Sizes are scaled by {scale:g}. The paper's figures are for scale 1, in MATLAB on a")
print("Core i5-5200U laptop, so only ratios compare. All but pinv start from a known dual.")

for test in ef.paper_table(scale=scale):
    print(f"\nTest {test.number}: N = {test.N}, r = {test.r}, k = {test.k}")
    pinv = next(timing for timing in test.timings if timing.method == "pinv")
    for timing in test.timings:
        line = f"  {timing.label:7}{timing.method:14}"
        if timing.breakdown:
            line += timing.breakdown
        else:
            line += f"{pinv.seconds / timing.seconds:6.1f}x pinv, e = {timing.error:.1e}"
        if test.published.get(timing.label):
            line += f"   (paper: {test.published['t3'] / test.published[timing.label]:.1f}x)"
        print(line)
