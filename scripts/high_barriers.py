"""The same claim by splitting: hop rates, efficiency and the power bound against the barrier."""

import fsr_rs as fsr

special_loads = fsr.theory.special_loads(fsr.sweep(stiffness=[10, 20, 30, 40]))
best = special_loads.filter(point="max_efficiency").select("stiffness", "load")
target = ["forward_rate", "backward_rate", "cold_heat_rate"]
rates = fsr.measure(best, method="splitting", precision=0.1, target=target, max_seconds=200, seed=1)
fsr.plot.save(fsr.plot.arrhenius(rates, theory=fsr.theory.rates(best)), "arrhenius.png")
fsr.plot.save(fsr.plot.barrier_scan(rates, special_loads=special_loads), "barrier_scan.png")
fsr.plot.save(fsr.plot.tradeoff(fsr.theory.power_bound(rates)), "tradeoff.png")
