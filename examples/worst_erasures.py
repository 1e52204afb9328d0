"""Compare three frames under the worst possible choice of erasures.
The first table gives the condition number of the remaining vectors: the lower it is, the less
recovery amplifies noise. The second gives the error that one erasure causes without recovery, with
the canonical dual and with the dual that minimises this error.
"""

import erasureframes as ef

frames = {
    "random": ef.random_frame(5, 21, real=False, rng=0),
    "harmonic": ef.harmonic_frame(5, 21),
    "equiangular": ef.equiangular_frame(5, 21),
}

print("The worst condition number of what is left of 21 vectors in 5 dimensions")
print(f"{'erasures':<12}" + "".join(f"{k:>8}" for k in range(1, 7)))
for name, frame in frames.items():
    print(f"{name:<12}" + "".join(f"{ef.worst_case(frame, k).condition:8.3f}" for k in range(1, 7)))

print("\nThe worst error of one erasure that is not corrected")
print(f"{'dual':<12}{'canonical':>10}{'optimal':>10}")
for name, frame in frames.items():
    errors = (ef.worst_case(frame, 1, dual=dual).error for dual in (None, ef.optimal_dual(frame)))
    print(f"{name:<12}" + "".join(f"{error:10.4f}" for error in errors))
