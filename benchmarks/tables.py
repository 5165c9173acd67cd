"""What the benchmark scripts share: finding models, and printing Markdown tables."""

from pathlib import Path


def model_files(folder: Path) -> dict[str, Path]:
    paths = sorted([*folder.glob("*.tra"), *folder.glob("*.tra.gz")])
    return {path.name.split(".tra")[0]: path for path in paths}


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*titles: object) -> None:
    print_row(*titles)
    print_row(*["---"] * len(titles))
