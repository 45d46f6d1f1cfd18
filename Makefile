# An active conda environment is used if it is the project's: if it has environment.yml's name, or
# this clone is installed in it. With PYTHON or PINNED it is not, as those ask for other versions.
ifeq ($(VENV)$(PYTHON)$(filter-out 0 no false,$(PINNED)),)
ifneq ($(CONDA_PREFIX),)
VENV := $(shell { [ "$$(basename "$$CONDA_PREFIX")" = sparsestream ] || \
	"$$CONDA_PREFIX/bin/python" -I .ci/imports_this_clone.py; } 2>/dev/null && echo "$$CONDA_PREFIX")
endif
endif
VENV := $(or $(VENV),.venv)
PYTHON ?= python3
SWEEP ?= sweeps/example.yaml

# The settings that each target uses. One that no target on the command line uses is refused.
USED_BY_ALL = PYTHON VENV PINNED
USED_BY_sweep = SWEEP OUT WORKERS DASK SENSING RESUME
USED_BY_figures = OUT WORKERS DASK
USED_BY_quick = OUT WORKERS DASK
USED_BY_quality = OUT WORKERS DASK
USED_BY_recordings = FOLDER OUT WORKERS SENSING
USED_BY_tables = FOLDER OUT WORKERS ONLY
USED_BY_notebooks = ONLY WORKERS
USED_BY_docs = OUT
USED_BY_bench = OUT RECORDING NEURONS ONLY
SETTINGS := $(sort $(foreach v,$(filter USED_BY_%,$(.VARIABLES)),$($v)))
TYPED := $(foreach v,$(filter-out .%,$(.VARIABLES)),$(if $(findstring command line,$(origin $v)),$v))
USED = $(sort $(foreach goal,ALL $(MAKECMDGOALS),$(USED_BY_$(goal))))
UNUSED = $(filter-out $(USED),$(filter $(SETTINGS),$(TYPED)))
ifneq ($(UNUSED),)
$(error `make $(MAKECMDGOALS)` does not use $(UNUSED); its settings are $(USED))
endif
# Any other variable on the command line is a parameter of the experiment notebook.
GIVEN = $(filter-out $(SETTINGS),$(TYPED))
ifneq ($(and $(GIVEN),$(filter-out sweep,$(MAKECMDGOALS))),)
$(error $(GIVEN): only `make sweep` takes parameters; the settings here are $(USED))
endif

# $(call quote,text) is one word for the shell. $(call path,setting) is that, with ~ expanded.
# A dollar sign in a user's path or parameter is text, and so those are read by $(value).
quote = '$(subst ','\'',$1)'
path = $(if $(filter ~/%,$(firstword $(value $1))),"$$HOME"$(call quote,$(subst @~,,@$(value $1))),$(call quote,$(value $1)))
# $(call out,folder) is OUT, or else that folder.
out = $(if $(OUT),$(call path,OUT),$1)
# Programs run as modules, as a script's first line cannot hold every path.
RUN = $(call path,VENV)/bin/python -m
# $(call install,extras) makes the environment if need be.
install = bash .ci/install $(call path,PYTHON) $(call path,VENV) $(call quote,$(PINNED)) $1
pytest = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(RUN) pytest -n auto --maxprocesses 4
TESTS = --dist loadscope --nbval --nbval-current-env --nbval-sanitize-with tests/nbval.cfg \
	--ignore tests/releases tests notebooks

SWEEP_EXTRAS = notebooks $(if $(DASK),dask)
SWEEP_OUT = $(call out,"results/$$(basename $(call path,SWEEP) | sed 's/\.[^.]*$$//')")
SWEEP_PARAMETERS = $(foreach v,$(sort $(GIVEN)),$(call quote,$v=$(value $v))) \
	$(if $(SENSING),$(call quote,sensing=$(value SENSING)))
workers = $(if $(WORKERS),--workers $(WORKERS))
sweep_to = $(RUN) sparsestream.experiments.sweep notebooks/04_experiment.ipynb $1 $2 $3 \
	$(workers) $(if $(DASK),--dask $(call quote,$(DASK)))
# $(call draw,numbers of notebooks,folder for figures,more options)
draw = $(RUN) sparsestream.experiments.execute $1 --figure-dir $2 $3 $(workers)
page = $(RUN) sparsestream.experiments.plots.gallery $1
# $(call paper,grid,folder for the sweep,folder for figures)
define paper
	echo "Stage 1 of 3: Figs. 1 to 3. The first time, compiling the solver takes a minute or two."
	$(call draw,1 2,$3,--compile)
	echo "Stage 2 of 3: the experiments in $1"
	$(call sweep_to,$1,$2)
	cp $2/table.csv $3/sweep.csv
	echo "Stage 3 of 3: Figs. 4 to 7, and the paper's claims"
	$(call draw,5 6 3 7,$3,--sweep-path $3/sweep.csv)
	$(call page,$3)
endef

# $(call site,folder) reads every page anew, or a link to one that has changed would go unchecked.
define site
	$(RUN) sphinx --quiet --fresh-env --fail-on-warning --keep-going --conf-dir docs . $1/html
	echo Open $1/html/index.html in a browser.
endef

.PHONY: help install lab test releases oldest docs figures quick quality sweep recordings tables bench notebooks pin
.NOTPARALLEL:
# Commands are not echoed. `make -n` shows those of a target.
.SILENT:

help: ## List the targets
	sed -n 's/^\([a-z]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "make %-11s %s\n", $$1, $$2}'

install: ## Set up the environment, as the other targets do themselves; PINNED=1 takes the figures' versions
	$(call install,notebooks)

lab: install ## Open the notebooks in JupyterLab
	$(RUN) jupyterlab $(if $(filter 0,$(shell id -u)),--allow-root) \
		--LabApp.default_url=/lab/tree/notebooks/00_start_here.ipynb

test: ## Run ruff, mypy, the tests and the notebooks
	$(call install,notebooks dask test)
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(pytest) $(TESTS)

releases: ## Run every release's examples on this library, and open its stored files
	$(call install,notebooks test)
	$(pytest) -rs tests/releases

# It has an environment of its own, whatever VENV is, as it would downgrade any other.
oldest: override VENV = .venv-oldest
oldest: override PINNED = oldest
oldest: ## Run the tests and build the manual on the oldest versions allowed; it needs Python 3.11
	$(call install,notebooks dask test bench docs)
	$(pytest) $(TESTS)
	$(call site,results/site-oldest)

docs: ## Build the manual as a site, in results/site/ or in OUT. A broken link is an error
	$(call install,docs)
	$(call site,$(call out,results/site))

figures: ## Run the paper's experiments and redraw its figures in figures/, or in OUT
	$(call install,$(SWEEP_EXTRAS))
	$(call paper,sweeps/paper.yaml,results/paper,$(call out,figures))

quick: ## The same on shorter signals, into results/quick/figures/
	$(call install,$(SWEEP_EXTRAS))
	$(call paper,sweeps/quick.yaml,results/quick,$(call out,results/quick/figures))

quality: ## Run the experiments that go beyond the paper, and redraw their figures
	$(call install,$(SWEEP_EXTRAS))
	echo "Stage 1 of 2: the experiments in sweeps/quality.yaml"
	$(call sweep_to,sweeps/quality.yaml,results/quality)
	mkdir -p $(call out,figures)
	cp results/quality/table.csv $(call out,figures)/quality_sweep.csv
	echo "Stage 2 of 2: notebooks 8 and 12"
	$(call draw,8 12,$(call out,figures),--sweep-path $(call out,figures)/quality_sweep.csv)
	$(call page,$(call out,figures))

sweep: ## Run your own grid: make sweep R=2,4 SNR=20,35, or SWEEP=file.yaml
	$(call install,$(SWEEP_EXTRAS))
	$(call sweep_to,$(call path,SWEEP),$(SWEEP_OUT),$(SWEEP_PARAMETERS)) \
		$(if $(RESUME),--resume $(call quote,$(RESUME)))

recordings: install ## Compare the estimators on real recordings: make recordings FOLDER=my/takes
	$(if $(FOLDER),,$(error name a folder of recordings: make recordings FOLDER=my/takes))
	$(RUN) sparsestream.experiments.survey $(call path,FOLDER) sweeps/recordings.csv \
		$(call out,results/recordings) \
		$(if $(SENSING),--sensing $(SENSING)) $(workers)

tables: install ## Measure the docs' other tables on recordings: make tables FOLDER=recordings
	$(if $(FOLDER),,$(error name the folder of the recordings in docs/recordings.md: make tables FOLDER=recordings))
	PYTHONPATH=tests $(RUN) benchmarks.tables $(call path,FOLDER) $(call out,results/tables) \
		$(if $(ONLY),--only $(ONLY)) $(workers)

# The BLAS gets its best kernels there, as our own code does.
bench: ## Time the solver against its peers; RECORDING=file.wav adds audio, NEURONS=file.npz real spikes
	$(call install,notebooks bench)
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE PYTHONPATH=tests $(RUN) benchmarks $(call out,results/bench) \
		$(if $(RECORDING),--recording $(call path,RECORDING)) \
		$(if $(NEURONS),--neurons $(call path,NEURONS)) $(if $(ONLY),--only $(ONLY))

notebooks: install ## Run the notebooks in place, to renew their stored outputs; ONLY="5 6" picks some
	$(RUN) sparsestream.experiments.execute $(ONLY) $(workers)

pin: ## Record the installed versions in constraints.txt, after redrawing the figures
	{ echo "# The versions that made figures/, under $$($(call path,VENV)/bin/python -V). Use: make PINNED=1 ..."; \
		$(RUN) pip list --format freeze --exclude-editable --exclude pip --exclude setuptools; } > constraints.txt
