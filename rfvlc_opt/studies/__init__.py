"""Studies, with a sub-package for each step.

request -> plan -> workers, which compute rows -> folder -> analysis -> output. `start_to_end` takes
a study through these steps, and `paper` holds the studies that reproduce the paper.
"""
