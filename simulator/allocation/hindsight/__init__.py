"""The least energy that any policy could spend, knowing the future.

Cut time into intervals n of length Δ_n. Charge β_n for a hertz-second, and μ_jn for a cycle at
AP j. In the symbols of docs/model.md, no policy can spend less than

    g = Σ_i L_i · min (φ_ijn + η_i·μ_jm) − Σ_n Δ_n·(B·β_n + Σ_j C_j·μ_jn)
    φ_ijn = a_ijn·ln 2·e^z,   where a_ijn·ψ(z) = β_n

The minimum is over the APs, and the intervals n ≤ m in task i's window. The bound is g at the best
prices that are found. Intervals beyond 48 to a deadline are merged, a busy run is cut every 1,500
tasks, and servers beyond the 128 most wanted count as free. A device's work is bounded task by
task.
"""
