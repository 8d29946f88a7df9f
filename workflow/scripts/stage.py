from inett.workflow.job import run

run(snakemake)
