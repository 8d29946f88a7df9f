from inett.stages.figures import draw_training
from inett.workflow.job import run

run(draw_training, snakemake)
