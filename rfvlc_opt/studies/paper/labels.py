"""The labels of the paper's schemes in the study files."""

PROPOSED = "Proposed"
ONCE = "Proposed (one pass)"
BASELINE = "Baseline"
NAIVE = "SCG-SCG-EPA"
JOINT = "Joint"
HYBRID = "Proposed (hybrid)"
