rule sample_figures:
    input:
        samples=rules.samples.output.samples,
    output:
        **figure_files("phantoms", "artifacts"),
    log:
        f"{R}/logs/sample_figures.log",
    benchmark:
        f"{R}/benchmarks/sample_figures.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "sample_figures"),
    params:
        code=fingerprint("figures"),
    script:
        "../scripts/sample_figures.py"


rule training_figures:
    input:
        losses=f"{R}/models/convex_losses.csv",
        convex=f"{R}/models/convex_test.csv",
        general=f"{R}/models/general_test.csv",
    output:
        **figure_files("loss", "test_mse"),
    log:
        f"{R}/logs/training_figures.log",
    benchmark:
        f"{R}/benchmarks/training_figures.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "training_figures"),
    params:
        code=fingerprint("figures"),
    script:
        "../scripts/training_figures.py"


rule unet_figure:
    input:
        weights=f"{R}/models/convex.safetensors",
    output:
        **figure_files("unet"),
    log:
        f"{R}/logs/unet_figure.log",
    benchmark:
        f"{R}/benchmarks/unet_figure.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "unet_figure"),
    params:
        size=E.problem.size,
        code=fingerprint("diagram"),
    script:
        "../scripts/unet_figure.py"


rule example_figure:
    input:
        case=rules.case.output.case,
        entries=rules.reconstruct.output.entries,
        plus=rules.reconstruct_plus.output.entries,
    output:
        **figure_files("{image}", caption="example"),
    log:
        f"{R}/logs/example_figure/{{image}}.log",
    benchmark:
        f"{R}/benchmarks/example_figure/{{image}}.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "example_figure"),
    params:
        stand_in=E.examples.stand_in,
        code=fingerprint("figures"),
    script:
        "../scripts/example_figure.py"


rule convergence_figure:
    input:
        runs=rules.theorem.output.runs,
    output:
        **figure_files("convergence"),
    log:
        f"{R}/logs/convergence_figure.log",
    benchmark:
        f"{R}/benchmarks/convergence_figure.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "convergence_figure"),
    params:
        code=fingerprint("figures"),
    script:
        "../scripts/convergence_figure.py"


rule comparison_figure:
    input:
        table=rules.comparison_table.output.csv,
        images=expand([rules.compare_rivals.output.images, rules.compare_plus.output.images], noise=SHOWN_NOISE),
    output:
        **figure_files("comparison"),
    log:
        f"{R}/logs/comparison_figure.log",
    benchmark:
        f"{R}/benchmarks/comparison_figure.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "comparison_figure"),
    params:
        noise=SHOWN_NOISE,
        stand_in=E.examples.stand_in,
        code=fingerprint("figures"),
    script:
        "../scripts/comparison_figure.py"
