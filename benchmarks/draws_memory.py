"""Peak memory and CPU time of going through 10 stored draws, and through 10,000."""

import tempfile
from pathlib import Path

from measure import print_table, run_python

FILES = ("a.npy", "a.npz", "v7.mat", "a.h5", "a.csv", "folder")
WRITE = """
import json, sys
from pathlib import Path
import h5py, numpy as np, rfvlc_opt, scipy.io

folder, draws = Path(sys.argv[1]), int(sys.argv[2])
gain = np.random.default_rng(0).exponential(1e-10, (draws, 4, 32, 8))
np.save(folder / "a.npy", gain)
np.savez_compressed(folder / "a.npz", G=gain)
scipy.io.savemat(folder / "v7.mat", {"G": gain}, do_compression=True)  # each draw is scattered
with h5py.File(folder / "a.h5", "w") as file:
    file.create_dataset("G", data=gain, compression="gzip")
np.savetxt(folder / "a.csv", gain.reshape(draws, -1), "%.4e", ",")
for path in list(folder.iterdir()):
    axes = ["ap*user*subchannel"] if path.suffix == ".csv" else ["ap", "user", "subchannel"]
    table = {"file": path.name, "axes": ["draw", *axes], "holds": "gain"}
    table["sizes"] = {"ap": 4, "user": 32}
    Path(f"{path}.json").write_text(json.dumps({"gains": {"pico": table}}))
(folder / "folder").mkdir()
for n, instance in enumerate(rfvlc_opt.load(folder / "a.npy.json")):
    rfvlc_opt.save_instance(instance, folder / "folder" / f"{n}.npz")
"""
READ = """
import sys, rfvlc_opt
draws = rfvlc_opt.load(sys.argv[1])
assert draws.digest() and all(instance.users == 32 for instance in draws)
"""


def main() -> None:
    rows: dict[str, list[object]] = {name: [name] for name in FILES}
    for draws in (10, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            run_python("-c", WRITE, folder, str(draws))
            for name in FILES:
                source = Path(folder, name if name == "folder" else f"{name}.json")
                child = run_python("-c", READ, str(source))
                rows[name] += [child.peak_mb, child.cpu_s]
    header = ["File", "10: peak (MB)", "CPU (s)", "10,000: peak (MB)", "CPU (s)"]
    print_table(header, rows.values())


if __name__ == "__main__":
    main()
