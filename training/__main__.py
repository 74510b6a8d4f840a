"""Simulate ships and train the network on them. Run the same command again to resume after an interruption."""

import argparse
from pathlib import Path

import torch

from training.examples import WORK_FOLDER, make_examples
from training.fit import fit, usual_states
from training.network import SHIPPED, SIZES

_SEED = 1  # the judges use other seeds
_WEIGHTS = Path(__file__).parents[1] / "fastroll" / "_roll" / "posterior" / "weights.npz"


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=700_000, help="Number of records to simulate.")
    parser.add_argument("--steps", type=int, default=40_000, help="Number of training steps.")
    parser.add_argument("--work", type=Path, default=WORK_FOLDER, help="Folder for examples and checkpoints.")
    parser.add_argument("--out", type=Path, default=_WEIGHTS, help="File for the weights.")
    given = parser.parse_args()

    folder = given.work
    print(f"Simulating {given.records} records into {folder}", flush=True)
    examples = make_examples(folder, _SEED, given.records)
    torch.set_num_threads(1)  # so that the weights do not depend on the number of cores
    checkpoint = folder / f"{SHIPPED}-{given.records}-{given.steps}.pt"
    network = fit(examples, SIZES[SHIPPED], given.steps, _SEED, checkpoint)
    network.save(given.out, *usual_states(network, examples, _SEED))
    print(f"Wrote {given.out}. Now run python -m training.judge")


if __name__ == "__main__":
    main()
