"""What is asked: the study file or arguments, and each entry of its list of strategies."""
