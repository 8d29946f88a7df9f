from inett.stages.benchmarks import run_benchmarks
from inett.workflow.job import run

run(run_benchmarks, snakemake)
