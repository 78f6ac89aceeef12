"""From settings to advanced rows: plans, workers, checkpoints and progress."""
