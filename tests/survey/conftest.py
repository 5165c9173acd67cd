import pytest


def write_chain(path, edges, goal):
    """A DTMC that leaves each state by its edges with equal probability."""
    size = 1 + max(max(edge) for edge in edges)
    rows = {s: sorted(head for tail, head in edges if tail == s) or [s] for s in range(size)}
    lines = [f"{s} {head} 1/{len(heads)}" for s, heads in rows.items() for head in heads]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([f"{size} {len(lines)}", *lines, ""]))
    path.with_suffix(".lab").write_text(f'0="init" 1="goal"\n0: 0\n{goal}: 1\n')
    return path


@pytest.fixture
def chain_file():
    return write_chain


@pytest.fixture
def folder(tmp_path):
    """Three models whose bounds meet at once, and a truncated file."""
    models = tmp_path / "models"
    write_chain(models / "line-10.tra", [(s, s + 1) for s in range(9)], goal=4)
    write_chain(models / "line-9.tra", [(s, s + 1) for s in range(8)], goal=8)
    write_chain(models / "ring.tra", [*((s, (s + 1) % 20) for s in range(20)), (19, 20)], goal=20)
    (models / "cut.tra").write_text("3 3\n0 1 1\n")
    return models
