"""Designs and snapshots in, their operation out: in batches, on threads or Dask."""
