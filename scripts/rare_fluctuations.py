"""The large deviations of the paper's engine: of its work, and of its efficiency."""

import fsr_rs as fsr

ratchet = fsr.Ratchet()
work = fsr.large_deviations(ratchet, "work", precision=0.003)
law = fsr.efficiency_deviations(ratchet, precision=0.003)
fsr.plot.save(fsr.plot.rate_function(law), "rare_fluctuations.png")

rates = ("rate_function", "rate_function_se", "gaussian_rate_function")
print(work.select("value", *rates).gather_every(4))
print(law.select("efficiency", *rates).top_k(3, by="rate_function"))
