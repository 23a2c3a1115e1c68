"""The workbench: a static page that uses the public API and nothing else."""
