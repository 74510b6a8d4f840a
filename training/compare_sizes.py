"""Train a network of each size briefly, and print its cost and its cross-entropy on held-out records.

Usage: python -m training.compare_sizes
"""

import torch

from training.examples import WORK_FOLDER, make_examples
from training.fit import fit, held_out_loss
from training.network import SIZES

_SEED = 1
_HELD_OUT_SEED = 2
_RECORDS = 200_000
_HELD_OUT_RECORDS = 20_000
_STEPS = 3000


def main() -> None:
    """Print the table."""
    examples = make_examples(WORK_FOLDER, _SEED, _RECORDS)
    held_out = make_examples(WORK_FOLDER, _HELD_OUT_SEED, _HELD_OUT_RECORDS)
    torch.set_num_threads(1)
    rows = ["| Channels | Multiply-adds a cell | Three motions | Roll alone |", "|---|---|---|---|"]
    for name, size in SIZES.items():
        network = fit(examples, size, _STEPS, _SEED, WORK_FOLDER / f"{name}-{_RECORDS}-{_STEPS}.pt")
        three, alone = (held_out_loss(network, held_out, with_references=used) for used in (True, False))
        rows.append(f"| {size.channels} | {network.multiply_adds():,.0f} | {three:.3f} | {alone:.3f} |")
    print("\n".join(rows))


if __name__ == "__main__":
    main()
