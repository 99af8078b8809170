"""Datasets: write them as Parquet shards, read them back, and export them."""

from agents.datasets.dataset import Dataset, load_dataset
from agents.datasets.named import make_named
from agents.datasets.writer import make_dataset, resume_dataset

__all__ = ["Dataset", "load_dataset", "make_dataset", "make_named", "resume_dataset"]
