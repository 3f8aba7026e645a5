"""Dask frames, and Parquet files read by Dask's workers."""
