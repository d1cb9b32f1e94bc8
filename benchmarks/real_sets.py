"""The public sets of images, text and tables, prepared as their users would."""

import gzip
from itertools import product

import numpy as np
import pandas as pd
from common import data_path
from scipy import sparse
from sklearn.decomposition import PCA
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import pairwise_distances_argmin
from sklearn.preprocessing import normalize, scale


def mnist():
    with gzip.open(data_path("real", "mnist-t10k-images-idx3-ubyte.gz")) as file:
        pixels = np.frombuffer(file.read(), np.uint8, offset=16)
    return pixels.reshape(-1, 784) / 255


def shifted_mnist():
    """Every image, and its four copies moved by one pixel."""
    padded = np.pad(mnist().reshape(-1, 28, 28), ((0, 0), (1, 1), (1, 1)))
    corners = [(1, 1), (0, 1), (2, 1), (1, 0), (1, 2)]
    copies = [padded[:, y : y + 28, x : x + 28] for y, x in corners]
    return np.concatenate(copies).reshape(-1, 784)


def shifted_components(reach=1, width=256):
    """Every image moved by up to `reach` pixels each way, shuffled, in principal components."""
    margins = (0, 0), (reach, reach), (reach, reach)
    padded = np.pad(mnist().astype(np.float32).reshape(-1, 28, 28), margins)
    corners = list(product(range(2 * reach + 1), repeat=2))
    copies = [padded[:, y : y + 28, x : x + 28].reshape(-1, 784) for y, x in corners]
    sample = np.concatenate([each[at :: len(copies)] for at, each in enumerate(copies)])
    pca = PCA(width, svd_solver="covariance_eigh").fit(sample)
    return np.random.default_rng(0).permutation(np.concatenate([*map(pca.transform, copies)]))


def thresholded_mnist():
    return mnist()[:3000] > 0.5


def posts():
    counts = sparse.load_npz(data_path("real", "newsgroups_counts.npz"))
    return TfidfTransformer().fit_transform(counts)


def excerpts(n):
    """Posts drawn again and again, each time with a random half of their words."""
    rng = np.random.default_rng(0)
    counts = sparse.csr_array(sparse.load_npz(data_path("real", "newsgroups_counts.npz")))
    counts = counts[np.resize(rng.permutation(counts.shape[0]), n)]
    counts.data = rng.binomial(counts.data.astype(int), 0.5).astype(float)
    counts.eliminate_zeros()
    return TfidfTransformer().fit_transform(counts[np.diff(counts.indptr) > 0])


def blended(X, n):
    """Return n shuffled rows. Those that X lacks lie between a row and one fairly near it."""
    rng, parts = np.random.default_rng(0), [X]
    while sum(map(len, parts)) < n:
        others = X[rng.choice(len(X), 1000, replace=False)] + 1e-3 * X.std()
        shares = rng.uniform(0.2, 0.5, (len(X), 1)).astype(X.dtype)
        parts.append(X + shares * (others[pairwise_distances_argmin(X, others)] - X))
    return rng.permutation(np.concatenate(parts))[:n]


def sentence_embeddings():
    """59,944 unit vectors of 384 float32 values, already shuffled."""
    with np.load(data_path("real", "sentence_embeddings.npz")) as file:
        return normalize(file["X"].astype(np.float32))


def letters():
    return scale(pd.read_csv(data_path("real", "letter.csv")).iloc[:, 1:])


def _numeric_table(name):
    return scale(np.loadtxt(data_path("real", name), delimiter=",")[:, :-1])


def anuran_calls():
    return _numeric_table("anuran_calls.csv")


def gas_turbine():
    return _numeric_table("gas_turbine.csv")


def taxis():
    path = data_path("real", "taxis.csv")
    return pd.read_csv(path, parse_dates=["pickup", "dropoff"])
