from inett.stages.figures import draw_comparison
from inett.workflow.job import run

run(draw_comparison, snakemake)
