"""The names of the book's drugs, as a grouper's table."""

from pathlib import Path

from synthetic.catalogue import read_catalogue


def write_drug_names(path: Path) -> None:
    drugs = read_catalogue().drugs.items()
    rows = [f"{ndc},{name.replace('_', ' ').capitalize()}\n" for name, drug in drugs for ndc in drug.ndcs.split()]
    path.write_text("code,group\n" + "".join(rows))
