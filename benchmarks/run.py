"""Measure speed, quality and memory. Nothing else should run on the machine meanwhile."""

import argparse
from pathlib import Path

import bills
import commands
import global_optimum
import methods
import money
import products
import reading
import replays
import scaling
import shipments
from measuring import Effort

PARTS = {
    "solves": commands.default_solves,
    "race": methods.race,
    "methods": methods.side_by_side,
    "crossover": methods.crossover,
    "scaling": scaling.scaling,
    "distributor": money.distributor,
    "cost-solves": money.cost_solves,
    "global-optimum": global_optimum.short_chains,
    "cost-evaluations": money.cost_evaluations,
    "replay": replays.scaling,
    "bills": bills.chains,
    "ebikes": bills.ebikes,
    "free-gains": money.free_gains,
    "workers": commands.workers,
    "start-up": commands.short_commands,
    "each": products.evaluation,
    "reading": reading.validation,
    "shipments": shipments.fitting,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument(
        "--chains",
        type=Path,
        default=Path(__file__).resolve().parents[2] / "shared/data/willems",
        help="a folder with Willems's chains as instances named 03, 07 and so on",
    )
    parser.add_argument("--quick", action="store_true", help="one seed, and small sizes only")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if not arguments.chains.is_dir():
        print(f"The chains are skipped: there is no folder {arguments.chains}.")
    effort = Effort(arguments.chains, arguments.quick)
    for part in arguments.parts or PARTS:
        print(f"\n{part}\n{PARTS[part](effort).round(3).to_string(index=False)}", flush=True)


if __name__ == "__main__":
    main()
