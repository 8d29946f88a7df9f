from inett.stages.scan import reconstruct_listed_scan
from inett.workflow.job import run

run(reconstruct_listed_scan, snakemake)
