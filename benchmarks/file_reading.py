"""Size, CPU time and peak memory of loading an instance of ten times the paper's size."""

import tempfile
from pathlib import Path

from measure import print_table, run_python

WRITE = """
import sys
import numpy as np
import rfvlc_opt

instance = rfvlc_opt.generate(rfvlc_opt.Scenario(users=1000, picos=40, rooms=100))
for suffix in ("json", "npz", "mat"):
    rfvlc_opt.save_instance(instance, f"{sys.argv[1]}/big.{suffix}")
with open(f"{sys.argv[1]}/big.csv", "w") as table:
    print("tier,ap,user,subchannel,gain", file=table)
    for name, tier in instance.tiers.items():
        for index, gain in zip(np.argwhere(tier.gain).tolist(), tier.gain[tier.gain > 0].tolist()):
            print(name, *index, gain, sep=",", file=table)
"""
READ = "import sys, rfvlc_opt; rfvlc_opt.load(sys.argv[1])"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run_python("-c", WRITE, folder)
        scenario = Path(folder, "big.toml")
        scenario.write_text('gains = "big.csv"\nrooms = 100\n')
        rows = []
        for suffix in ("npz", "mat", "json", "csv"):
            path = Path(folder, f"big.{suffix}")
            child = run_python("-c", READ, str(scenario if suffix == "csv" else path))
            rows.append([suffix, path.stat().st_size / 1e6, child.cpu_s, child.peak_mb])
    print_table(["Format", "File (MB)", "CPU (s)", "Peak (MB)"], rows)


if __name__ == "__main__":
    main()
