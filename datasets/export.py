"""Write the .tra, .lab and .sta files of this folder from their sources: python datasets/export.py"""

from pathlib import Path

from treepart import load
from treepart.formats.explicit.export import write_model

CONSTANTS = {"transfer.pm": "N=8", "sorter.pm": "", "workshop.pm": "", "rover.nm": ""}


def export(target_folder: Path) -> list[Path]:
    written = []
    for name, constants in CONSTANTS.items():
        model = load(Path(__file__).with_name(name), constants=constants)
        written += write_model(model, (target_folder / name).with_suffix(".tra"))
    return written


if __name__ == "__main__":
    export(Path(__file__).parent)
