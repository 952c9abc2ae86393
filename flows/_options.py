"""The two flags that every flow takes."""

import argparse
import sys
from pathlib import Path


def parser(description: str | None) -> argparse.ArgumentParser:
    """A flow that needs more arguments adds them to this."""
    flags = argparse.ArgumentParser(description=description)
    default = Path("results") / Path(sys.argv[0]).stem
    flags.add_argument("--out", type=Path, default=default, help=f"output folder ({default})")
    flags.add_argument("--quick", action="store_true", help="a small, rough run")
    return flags
