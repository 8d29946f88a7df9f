from inett.stages.chest import get_chest
from inett.workflow.job import run

run(get_chest, snakemake)
