from inett.stages.diagram import draw_unet
from inett.workflow.job import run

run(draw_unet, snakemake)
