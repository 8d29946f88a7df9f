from inett.stages.figures import draw_example
from inett.workflow.job import run

run(draw_example, snakemake)
