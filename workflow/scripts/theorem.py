from inett.stages.theorem import write_evidence
from inett.workflow.job import run

run(write_evidence, snakemake)
