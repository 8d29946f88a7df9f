from inett.stages.figures import draw_convergence
from inett.workflow.job import run

run(draw_convergence, snakemake)
