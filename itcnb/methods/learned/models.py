"""Where a trained network and its judge are kept."""

from pathlib import Path

from itcnb.core.errors import InputError, ParameterError
from itcnb.methods.learned.judge import Judge

#: ``python -m training`` writes these files. A judge lies beside its network, under the same name.
FOLDER = Path(__file__).with_name("weights")
#: Trained on every site that we have.
ALL_SITES = "all_sites"
#: Trained without the sites that the lessons score, so that those scores are fair.
HELD_OUT = "held_out"


def network_file(weights: str) -> Path:
    """The file that the setting `weights` means: one of ours by name, or a user's by its path."""
    if weights in (ALL_SITES, HELD_OUT):
        return FOLDER / f"{weights}.onnx"
    path = Path(weights).expanduser()
    if not path.is_file():
        raise ParameterError(
            f"weights cannot be {weights!r}; give {ALL_SITES}, {HELD_OUT}, or the path of an ONNX "
            "file that python -m training wrote."
        )
    return path


def judge_of(weights: str) -> Judge:
    """The judge that was fitted with a network, or ours if it has none."""
    path = network_file(weights).with_suffix(".json")
    if not path.is_file():
        path = FOLDER / f"{ALL_SITES}.json"
    try:
        return Judge.read(path)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"{path} is not a judge that python -m training wrote; replace it or delete it."
        ) from error
