"""Write the overview of the benchmarks, and the README's part of it, from the other tables.

It measures nothing. Every script that writes a table calls it.
"""

import numpy as np
from report import as_line, read, write

OUR_RATIO, OUR_COST = "KMedian's time ÷ peer's", "KMedian's cost above peer's (%)"
COST, GAP = "Cost above peer's (%)", "Proven gap (%)"


def is_total(line):
    return next(iter(line.values())).startswith(("mean", "worst"))


def columns_of(*tables, keep=lambda line: True):
    """Return a function that gives a column's numbers, without the rows that sum up others."""
    lines = [line for name in tables for line in read(name) if keep(line)]
    lines = [line for line in lines if not is_total(line)]
    return lambda name: np.array(
        [float(line[name].replace(",", "") or "nan") for line in lines]
    )


def real(data):
    column = columns_of("real", keep=lambda line: line["Data"] == data)
    return column(OUR_RATIO), column(OUR_COST), column(GAP)


def faiss(sizes):
    column = columns_of("faiss", keep=lambda line: int(line["k"].replace(",", "")) in sizes)
    return column("Ours, certify=False (s)") / column("Faiss (s)"), column(
        "Cost above Faiss's (%)"
    )


def one_batch():
    ours, theirs = (
        columns_of("tradeoff", keep=lambda line, name=name: line["Method"] == name)
        for name in ("KMedian", "OneBatchPAM")
    )
    gaps, excess = ours("Cost above the bound (%)"), theirs("Cost above the bound (%)")
    return ours("Time (s)") / theirs("Time (s)"), 100 * (gaps - excess) / (100 + excess), gaps


def results():
    """Yield whether the README shows it, the task, the peer, and our ratios, costs and gaps."""
    yield True, "10,000 MNIST images", "FasterPAM", *real("MNIST")
    yield False, "18,745 posts as TF-IDF", "FasterPAM", *real("posts")
    yield True, "8,000 sentence embeddings", "FasterPAM", *real("embeddings")
    yield True, "A table of 20,000 rows", "FasterPAM", *real("letters")
    yield False, "A mixed table of 6,433 rows", "`gower` plus FasterPAM", *real("taxis")
    column = columns_of("everyday", "everyday-held-out")
    yield True, "500 to 5,000 rows", "FasterPAM", *map(column, (OUR_RATIO, OUR_COST, GAP))
    column = columns_of("orlib")
    excess = column("Mean cost above optimum (%)")
    ratios = column("Time ÷ FasterPAM's")[1:4]
    yield (
        True,
        "OR-Library's 40 small matrices",
        "FasterPAM",
        ratios,
        excess[1:4] - excess[0],
        column(GAP)[1:4],
    )
    yield True, "1,800 to 20,000 rows", "OneBatchPAM", *one_batch()
    column = columns_of("real-large", keep=lambda line: line["Data"] == "shifted MNIST")
    ratios = column("KMedian (s)") / column("OneBatchPAM (s)")
    yield (
        True,
        "50,000 images",
        "OneBatchPAM",
        ratios,
        column("Our cost above OneBatchPAM's (%)"),
    )
    peer = "Rows nearest to Faiss's k-means"
    yield False, "60,000 to 90,000 vectors, k = 30 to 300", peer, *faiss((30, 300))
    yield True, "60,000 to 90,000 vectors, k = 600 to 3,000", peer, *faiss((600, 1000, 3000))
    column, peer = columns_of("series-dtw"), "The fastest of three libraries, plus FasterPAM"
    yield (
        True,
        "Time series under DTW",
        peer,
        1 / column("Times faster"),
        *map(column, (COST, GAP)),
    )
    column = columns_of("strings", keep=lambda line: line["Rows"] == "15,000")
    yield (
        False,
        "15,000 surnames",
        "RapidFuzz plus FasterPAM",
        *map(column, (OUR_RATIO, OUR_COST, GAP)),
    )
    column, peer = columns_of("roads"), "Dijkstra plus FasterPAM"
    yield True, "Road networks", peer, 1 / column("Times faster"), *map(column, (COST, GAP))
    column, peer = columns_of("capacity-letters"), "k-means-constrained"
    yield False, "Clusters of equal size", peer, 1 / column("Times faster"), column(COST)
    column = columns_of("exact", keep=lambda line: line["Instance"].startswith("pmed"))
    ratios = column("KMedianExact (s)") / column("pbp-pmedian (s)")
    yield False, "Proving OR-Library's optima", "pbp-pmedian", ratios, [0], [0]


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
    return f"From {-min(excess):.2g}% lower to **{max(excess):.2g}% higher**"


def proof(gaps=()):
    if not len(gaps):
        return "On request"
    return f"Within {np.ceil(100 * max(gaps)) / 100:g}%" if max(gaps) else "Optimal"


def tables():
    head = [as_line(["Task", "Peer", "Our speed", "Our cost", "Proof"]), "|" + "---|" * 5]
    lines = [
        (is_headline, as_line([task, peer, speed(ratios), cost(excess), proof(*gaps)]))
        for is_headline, task, peer, ratios, excess, *gaps in results()
    ]
    return {
        "summary": head + [line for _, line in lines],
        "headlines": head + [line for is_headline, line in lines if is_headline],
    }


def update():
    for name, lines in tables().items():
        write(name, lines)


if __name__ == "__main__":
    update()
