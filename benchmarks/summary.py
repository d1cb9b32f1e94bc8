"""Write the overview of the benchmarks, and the README's part of it, from the other tables.

It measures nothing. Every script that writes a table calls it.
"""

import numpy as np
from report import as_line, read, write

OUR_RATIO, OUR_COST = "KMedian's time ÷ peer's", "KMedian's cost above peer's (%)"
COST, GAP = "Cost above peer's (%)", "Proven gap (%)"


def columns_of(*tables, **where):
    """Return a function that gives a column's numbers, from the rows that have such cells."""
    lines = [
        {name: cell.replace(",", "") for name, cell in line.items()}
        for table in tables
        for line in read(table)
        if not next(iter(line.values())).startswith(("mean", "worst"))
    ]
    lines = [line for line in lines if all(line[name] in where[name] for name in where)]
    return lambda name: np.array([float(line[name] or "nan") for line in lines])


def faiss(*sizes):
    column = columns_of("faiss", k=sizes)
    ratios = column("Ours, certify=False (s)") / column("Faiss (s)")
    return ratios, column("Cost above Faiss's (%)"), []


def one_batch():
    ours, theirs = (
        columns_of("tradeoff", Method=[name]) for name in ("KMedian", "OneBatchPAM")
    )
    gaps, excess = ours("Cost above the bound (%)"), theirs("Cost above the bound (%)")
    return ours("Time (s)") / theirs("Time (s)"), 100 * (gaps - excess) / (100 + excess), gaps


def with_proof(*tables, **where):
    return tuple(map(columns_of(*tables, **where), (OUR_RATIO, OUR_COST, GAP)))


def faster(table):
    column = columns_of(table)
    return 1 / column("Times faster"), column(COST), column(GAP)


def orlib():
    """FasterPAM's row comes first, and then three of ours."""
    column, ours = columns_of("orlib"), slice(1, 4)
    excess = column("Mean cost above optimum (%)")
    return column("Time ÷ FasterPAM's")[ours], excess[ours] - excess[0], column(GAP)[ours]


def large_images():
    column = columns_of("real-large", Data=["shifted MNIST"])
    ratios = column("KMedian (s)") / column("OneBatchPAM (s)")
    return ratios, column("Our cost above OneBatchPAM's (%)"), []


def equal_sizes():
    column = columns_of("capacity-letters")
    return 1 / column("Times faster"), column(COST), []


def proofs():
    column = columns_of("exact")
    ratios = column("KMedianExact (s)") / column("pbp-pmedian (s)")
    # The last two rows are totals. The script asserts that both sides reach each optimum.
    return ratios[:-2], [0], [0]


def results():
    """Return each task, its peer, and our time ratios, costs and gaps.

    The README shows those with a star.
    """
    pam, means, vectors = (
        "FasterPAM",
        "Rows nearest to Faiss's k-means",
        "60,000 to 90,000 vectors",
    )
    return [
        ("*10,000 MNIST images", pam, with_proof("real", Data=["MNIST"])),
        ("18,745 posts as TF-IDF", pam, with_proof("real", Data=["posts"])),
        ("*8,000 sentence embeddings", pam, with_proof("real", Data=["embeddings"])),
        ("*A table of 20,000 rows", pam, with_proof("real", Data=["letters"])),
        (
            "A mixed table of 6,433 rows",
            f"`gower` plus {pam}",
            with_proof("real", Data=["taxis"]),
        ),
        ("*500 to 5,000 rows", pam, with_proof("everyday", "everyday-held-out")),
        ("*OR-Library's 40 small matrices", pam, orlib()),
        ("*1,800 to 20,000 rows", "OneBatchPAM", one_batch()),
        ("50,000 images", "OneBatchPAM", large_images()),
        (f"{vectors}, k = 30 to 300", means, faiss("30", "300")),
        (f"*{vectors}, k = 600 to 3,000", means, faiss("600", "1000", "3000")),
        (
            "*Time series under DTW",
            f"The fastest of three libraries, plus {pam}",
            faster("series-dtw"),
        ),
        ("15,000 surnames", f"RapidFuzz plus {pam}", with_proof("strings", Rows=["15000"])),
        ("*Road networks", f"Dijkstra plus {pam}", faster("roads")),
        ("Clusters of equal size", "k-means-constrained", equal_sizes()),
        ("Proving OR-Library's optima", "pbp-pmedian", proofs()),
    ]


def span(values):
    least, most = (f"{float(f'{each:.2g}'):g}" for each in (min(values), max(values)))
    return least if least == most else f"{least} to {most}"


def speed(ratios):
    if max(ratios) < 1:
        return f"{span(1 / ratios)} times faster"
    if min(ratios) >= 1:
        return f"**{span(ratios)} times slower**"
    return (
        f"From {span([1 / min(ratios)])} times faster to **{span([max(ratios)])} times slower**"
    )


def cost(excess):
    excess = np.round(excess, 2) + 0
    if not excess.any():
        return "The same"
    if max(excess) <= 0:
        return f"{span(abs(excess))}% lower"
    if min(excess) >= 0:
        return f"**{span(excess)}% higher**"
    return f"From {-min(excess):.2g}% lower to **{max(excess):.2g}% higher**"


def proof(gaps):
    if not len(gaps):
        return "On request"
    return f"Within {np.ceil(100 * max(gaps)) / 100:g}%" if max(gaps) else "Optimal"


def tables():
    head = [as_line(["Task", "Peer", "Our speed", "Our cost", "Proof"]), "|" + "---|" * 5]
    lines = {
        task: as_line([task.lstrip("*"), peer, speed(ratios), cost(excess), proof(gaps)])
        for task, peer, (ratios, excess, gaps) in results()
    }
    headlines = [line for task, line in lines.items() if task.startswith("*")]
    return {"summary": [*head, *lines.values()], "headlines": head + headlines}


def update():
    for name, lines in tables().items():
        write(name, lines)


if __name__ == "__main__":
    update()
