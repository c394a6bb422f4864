"""Train the shipped networks: python -m training [files] [pooling] [streams]"""

import argparse
import logging
import os
from pathlib import Path

# One thread in each process is quickest, and gives the same weights on any number of cores.
os.environ.update(OFFBEAT_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
# Without these, glibc hands each large array back to the system, which halves the speed.
os.environ.update(MALLOC_MMAP_THRESHOLD_=str(1 << 30), MALLOC_TRIM_THRESHOLD_=str(1 << 31))

import numpy as np

from training.recipes import RECIPES
from training.store import examples

WEIGHTS = Path(__file__).parents[1] / "src" / "offbeat" / "scoring" / "weights"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("networks", nargs="*", help=f"of {', '.join(RECIPES)}; by default all")
    parser.add_argument(
        "--work",
        type=Path,
        default=Path("build/training"),
        help="keeps the evidence and the progress",
    )
    parser.add_argument("--out", type=Path, default=WEIGHTS, help="gets the weights")
    parser.add_argument(
        "--workers", type=int, help="processes that make examples; by default one for each core"
    )
    options = parser.parse_args()
    if unknown := set(options.networks) - set(RECIPES):
        parser.error(f"there is no network {unknown.pop()!r}; choose from {', '.join(RECIPES)}")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    import torch  # Only now, since the processes that make examples have no need of it.

    from training.fitting import trained

    if not hasattr(torch.optim, "Muon"):
        parser.error("training takes PyTorch 2.9 or later: pip install --upgrade torch")

    for name in (name for name in RECIPES if name in (options.networks or RECIPES)):
        recipe, folder = RECIPES[name], options.work / name
        kept = examples(folder, recipe.make, recipe.scenes, recipe.shard, options.workers)
        np.savez(options.out / f"{name}.npz", **trained(recipe, kept, folder / "progress.pt"))
        del kept


if __name__ == "__main__":
    main()
