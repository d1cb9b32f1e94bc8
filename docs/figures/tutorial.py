"""Draw the tutorial's pictures from its own code: python docs/figures/tutorial.py"""

import re
from pathlib import Path

import matplotlib.pyplot as plt

FOLDER = Path(__file__).parent

if __name__ == "__main__":
    plt.rcParams.update({"figure.figsize": (6, 3.8), "figure.constrained_layout.use": True})
    blocks = re.findall(
        "```python\n(.*?)```", (FOLDER.parent / "tutorial.md").read_text(), re.S
    )
    exec("".join(blocks).replace("plt.show()", ""), {})
    for number in plt.get_fignums():
        plt.figure(number).savefig(FOLDER / f"tutorial_{number}.png", dpi=100)
