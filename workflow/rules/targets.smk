# Tables and figures are committed, so each target also names the files behind them: a fresh clone then computes.


rule table1:
    input:
        behind("table1"),


rule table2:
    input:
        behind("table2"),


rule table3:
    input:
        behind("table3"),


rule table4:
    input:
        rules.comparison_table.input,
        rules.comparison_table.output,


rule table5:
    input:
        rules.conditions_table.input,
        rules.conditions_table.output,


rule table6:
    """Not part of the default run."""
    input:
        rules.operators_table.input,
        rules.operators_table.output,


rule tables:
    input:
        [behind(table) for table in E.tables],
        rules.claims.output,
        rules.table4.input,
        rules.table5.input,


rule paper:
    """Tables 1-3, the claims and the paper's own figures."""
    input:
        [behind(table) for table in E.tables],
        rules.claims.output,
        rules.sample_figures.input,
        rules.sample_figures.output,
        rules.training_figures.output,
        rules.unet_figure.output,
        expand(rules.example_figure.output, image=IMAGES),


rule figures:
    input:
        rules.paper.input,
        rules.convergence_figure.input,
        rules.convergence_figure.output,
        rules.table4.input,
        rules.comparison_figure.output,
        rules.conditions_figure.input,
        rules.conditions_figure.output,


rule scans:
    input:
        [f"{R}/scans/{scan.name}.{scan.format}" for scan in E.scans],
        list(PICTURES),


rule replication:
    """The paper's claims on many images and several trainings, and the whole of replication.pdf."""
    input:
        rules.paper.input,
        rules.table4.input,
        [files_of(study) for study in STUDIES.rows],
        [rule.input for rule in STUDY_TABLES],
        [rule.output for rule in STUDY_TABLES],
        rules.whole_document.output,
