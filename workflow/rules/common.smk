def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def raw_files(wildcards):
    source = tidy_sources()[f"data/{wildcards.name}.csv"]
    return [ancient(f"data/raw/{own.file}") for own in source.downloads]


def inputs_of_run(wildcards):
    run = SESSION.run_named(wildcards.run)
    candidates = PLAN.tunings_by_name[run.tuning].candidates if run.tuning else []
    tried = [path for candidate in candidates for path in candidate.paths]
    return [*data_of(run), *tried]


def data_of(run):
    """A run's name holds the file's checksum, so neither a new date nor a new download matters."""
    if run.data_file not in SESSION.downloadable:
        return []
    if Path(PLAN.path_of(run)).exists() and not Path(run.data_file).exists():
        return []
    return [ancient(run.data_file)]


def threads_of_run(wildcards):
    return SESSION.run_named(wildcards.run).cores or workflow.cores


def cpus_of_run(wildcards, threads):
    """What Slurm is asked for. `threads` alone would not do, since `--cores` caps it."""
    return max(threads, SESSION.run_named(wildcards.run).cores or 1)


def memory_of_run(wildcards, threads):
    return 2000 + 500 * (cpus_of_run(wildcards, threads) - 1)


def inputs_of_products(products):
    return lambda wildcards: OUTPUTS.inputs_of(products, *wildcards)


def outputs_of_products(products):
    outputs = []
    for product in products:
        for file in product.files:
            path = OUTPUTS.path(file)
            if product.title and file.endswith(IN_THE_REPORT):
                caption = "../report/figure.rst" if product.is_figure else None
                labels = {"title": product.title}
                path = report(path, caption, product.category, labels=labels)
            outputs.append(path)
    return outputs


def inputs_of_benchmark(wildcards):
    data = ["data/camera.csv"] if wildcards.name == "bayesm" else []
    return [*data, SESSION.benchmark_stamp(wildcards.name)]
