"""The command line that every benchmark has: the names of the parts to run."""

import argparse
from collections.abc import Collection


def parser_for(description: str | None, parts: Collection[str]) -> argparse.ArgumentParser:
    def part(name: str) -> str:
        if name not in parts:
            raise argparse.ArgumentTypeError(f"{name} is not one of {', '.join(parts)}")
        return name

    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", type=part, default=list(parts), help=f"of {', '.join(parts)}, or all")
    return parser
