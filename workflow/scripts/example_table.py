from inett.stages.tables import write_example_table
from inett.workflow.job import run

run(write_example_table, snakemake)
