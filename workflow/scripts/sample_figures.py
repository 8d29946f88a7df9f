from inett.stages.figures import draw_samples
from inett.workflow.job import run

run(draw_samples, snakemake)
