"""All that the truth of a bound rests on, and nothing else."""
