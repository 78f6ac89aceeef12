"""What both searches share: rounds of measurements, each with fresh noise."""

import math
import random
from typing import Any

from .._measuring.race import Race
from .._measuring.task import Task
from .._model.model import Model
from .._running.run import Run
from .._running.state import State

# The precision of a measurement that only shows the way.
ROUGH = 0.07
# The last measurement takes this share of the precision. The rest is for the doubt about its place.
MEASURED_SHARE = 0.9
# A trial is at most this many times sharper than the last, so that a limit of time cuts off little.
SHARPENING = 4.0
MOST_ROUNDS = 200


def race(run: Run, round: int, ratchet: Model, budget: float = math.inf, **settings: Any) -> Race:
    """A measurement by whichever method serves, for at most `budget` modelled seconds."""
    seed = random.Random(f"{run.seed}, {round}").getrandbits(48)
    own = run.settings.replace(seed=seed, **settings)
    return Race(Task(State(ratchet), own, budget=budget, slots=run.workers.slots))
