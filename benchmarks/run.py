"""Speed and memory, as ratios to baselines in the same run. Prints the tables of docs/speed.md
and of README.md in this folder.

About an hour on two idle cores; name sections as arguments to run only those.
"""

import os
import sys
import warnings

import answers
import driven
import machinery
import soft

import fsr_rs as fsr
from fsr_rs import _core

SECTIONS = (
    *(answers.against_loops, answers.real_pawls, answers.trajectories, answers.rare_hops),
    *(answers.sweeps, answers.two_threads),
    *(answers.hard_ratchets, answers.derivatives, soft.soft_solver, soft.soft_trajectories),
    *(soft.washboard, soft.lone_steps, driven.drives),
    *(answers.auto, answers.fast_pawls, answers.maps, answers.large_deviations),
    *(
        machinery.kernel,
        machinery.sloped_back,
        machinery.threads,
        machinery.scaling,
        machinery.cluster,
        machinery.checkpoint,
    ),
)


def main() -> None:
    warnings.simplefilter("ignore", fsr.StatisticsWarning)
    sections = {section.__name__: section for section in SECTIONS}
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"unknown section {unknown.pop()}; choose from {', '.join(sections)}")
    print(
        f"{os.cpu_count()} cores, {_core.instruction_sets()[0]}\n\n| Measure | Result |\n|---|---|"
    )
    for name in sys.argv[1:] or sections:
        for label, result in sections[name]():
            print(f"| {label} | {result} |", flush=True)


if __name__ == "__main__":
    main()
