"""What is asked: the study file or arguments, the strategies and the sweeps."""
