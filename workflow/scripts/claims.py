from inett.stages.tables import write_claims
from inett.workflow.job import run

run(write_claims, snakemake)
