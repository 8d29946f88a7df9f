from inett.stages.plus import train_plus_model
from inett.workflow.job import run

run(train_plus_model, snakemake)
