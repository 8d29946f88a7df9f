from inett.stages.unets import train_unet
from inett.workflow.job import run

run(train_unet, snakemake)
