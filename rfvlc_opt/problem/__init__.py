"""What is solved and how it is scored: instances, requests, allocations and results."""
