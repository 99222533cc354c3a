"""The least demand-weighted distance (Wu 2011)."""
