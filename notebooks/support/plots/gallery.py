"""The page that shows a folder's figures, each with its number in the paper and its caption."""

import re
import sys
from pathlib import Path

from PIL import Image

_PAPER = {  # each file's heading, what it shows, and the notebook that draws it
    "fig1_systems": ("Fig. 1", "Measurements that overlap, and atoms that overlap", 1),
    "fig2_projections": ("Fig. 2", "A signal as a sum of overlapping parts", 1),
    "fig3_window": ("Fig. 3", "The active window, and its split", 1),
    "fig4a_linchirp": ("Fig. 4a", "One recovery of LinChirp", 5),
    "fig4b_linchirp": ("Fig. 4b", "SER and cost of each method on LinChirp", 5),
    "fig5a_mishmash": ("Fig. 5a", "One recovery of MishMash", 5),
    "fig5b_mishmash": ("Fig. 5b", "SER and cost of each method on MishMash", 5),
    "fig6a_heavisine": ("Fig. 6a", "One recovery of the drifting HeaviSine", 6),
    "fig6b_heavisine": ("Fig. 6b", "SER and cost of each method on HeaviSine", 6),
    "fig7a_piece_regular": ("Fig. 7a", "One recovery of the drifting Piece-Regular", 6),
    "fig7b_piece_regular": ("Fig. 7b", "SER and cost of each method on Piece-Regular", 6),
}
_OTHERS = {
    "homotopy_path": ("One homotopy path", "The coefficients from one solution to the next", 2),
    "homotopy_steps": ("Warm and cold starts", "The steps that each kind of change takes", 2),
    "lot_against_dct": ("LOT against DCT", "The SER in a lapped basis and in a block basis", 3),
    "l1_against_kalman": ("l1 against Kalman", "Sparsity, the dynamic model, or both", 6),
    "textbook": ("The textbook signal", "A few random coefficients in each block", 8),
    "quality": ("The default recipe", "Its SER beside that of the paper's method", 8),
    "error_models": ("Models of the error", "What knowing the prediction error's shape gains", 8),
    "sensors": ("Real sensors", "The SER under corrupt and saturated measurements", 12),
    "recordings": ("Real recordings", "Each estimator's SER, from `make recordings`", None),
    "speed": ("Speed", "A push beside other solvers, from `make bench`", None),
}
_MARKUP = re.compile(r"[\\`*\[\]<>$&~|]|\b_|_\b")  # which a user's names in a caption may have
_INTRODUCTION = """# Figures

The figures are numbered as in Asif and Romberg's paper. Each plot is in this folder as PNG and PDF,
and its values as CSV.

SER is the signal-to-error ratio, R the compression factor, N the block length, P the window's
length in blocks, and lambda the weight of the dynamic model. `make figures` writes this
page, and takes the captions from the figures' files."""
_ANIMATION = """### The window at work

![The window slides along a chirp](sliding_window.gif)

Each frame shows a stream just after one push. Notebook 1 draws it."""
_PEAK = (
    "At the paper's settings SpaRSA and YALL1 peak at R = 6. The cause is the warm start that all "
    "three solvers share. It keeps ⌈M / log₂ N⌉ predicted coefficients, as the authors' code does, "
    "and at R = 6 these often just miss the chirp's largest. Notebook 5 has the evidence."
)


def _section(folder: Path, name: str, heading: str, shows: str, notebook: int | None) -> str:
    with Image.open(folder / f"{name}.png") as picture:
        caption = _MARKUP.sub(r"\\\g<0>", picture.info.get("Description", ""))
    source = f"Notebook {notebook} draws it." if notebook else ""
    text = " ".join(filter(None, [f"{shows}.", caption, source]))
    return f"### {heading}\n\n![{shows}]({name}.png)\n\n{text}"


def page(folder: Path) -> str:
    """In Markdown, with those figures that the folder has."""
    paragraphs = [_INTRODUCTION]
    for title, figures in (("The paper's figures", _PAPER), ("Other figures", _OTHERS)):
        paragraphs.append(f"## {title}")
        for name, entry in figures.items():
            if (folder / f"{name}.png").exists():
                paragraphs.append(_section(folder, name, *entry))
                paragraphs += [_PEAK] * (name == "fig4b_linchirp")
    if (folder / "sliding_window.gif").exists():
        paragraphs.append(_ANIMATION)
    return "\n\n".join(paragraphs) + "\n"


if __name__ == "__main__":
    place = Path(sys.argv[1])
    (place / "README.md").write_text(page(place), "utf-8")
    print(f"Done. {place / 'README.md'} shows all the figures.")
