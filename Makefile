PYTHON ?= python3
VENV ?= .venv
SWEEP ?= sweeps/example.yaml

# The settings that each target uses. One that no target on the command line uses is refused.
USED_BY_ALL = PYTHON VENV PINNED
USED_BY_sweep = SWEEP OUT WORKERS DASK SENSING
USED_BY_figures = OUT WORKERS DASK
USED_BY_quick = OUT WORKERS DASK
USED_BY_quality = OUT WORKERS DASK
USED_BY_recordings = FOLDER OUT WORKERS SENSING
USED_BY_tables = FOLDER OUT WORKERS ONLY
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
quote = '$(subst ','\'',$1)'
path = $(if $(filter ~/%,$(firstword $($1))),"$$HOME"$(call quote,$(subst @~,,@$($1))),$(call quote,$($1)))
# $(call out,folder) is OUT, or else that folder.
out = $(if $(OUT),$(call path,OUT),$1)
# Programs run as modules, as a script's first line cannot hold every path.
RUN = $(call path,VENV)/bin/python -m
# $(call install,extras) makes the environment if need be.
install = @bash .ci/install $(call path,PYTHON) $(call path,VENV) $(call quote,$(PINNED)) $1
pytest = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(RUN) pytest -n auto --maxprocesses 4

SWEEP_EXTRAS = notebooks $(if $(DASK),dask)
SWEEP_OUT = $(call out,"results/$$(basename $(call path,SWEEP) | sed 's/\.[^.]*$$//')")
SWEEP_PARAMETERS = $(foreach v,$(sort $(GIVEN)),$(call quote,$v=$($v))) \
	$(if $(SENSING),$(call quote,sensing=$(SENSING)))
sweep_to = $(RUN) sparsestream.experiments.sweep notebooks/04_experiment.ipynb $1 $2 $3 \
	$(if $(WORKERS),--workers $(WORKERS)) $(if $(DASK),--dask $(call quote,$(DASK)))
# $(call draw,notebook,folder for figures,more papermill options)
draw = mkdir -p results/notebooks && $(RUN) papermill --log-level WARNING --no-progress-bar \
	notebooks/$1.ipynb results/notebooks/$1.ipynb -r figure_dir $2 $3
# $(call both,command,command) runs two at once. `wait` gives the exit status of the first.
both = { $1; } & $2; status=$$?; wait $$! && exit $$status
# $(call paper,grid,folder for the sweep,folder for figures)
# Its first line shares the compiling between two cores. Each worker of the sweep would do it all.
compile_rest = $(call path,VENV)/bin/python -c "from sparsestream.experiments.trials import Experiment; \
	Experiment('HeaviSine', length=2048, variants='sparsa,yall1', trials=1).table()"
from_sweep = $(call draw,$1,$2,-r sweep_path $2/sweep.csv)
page = $(RUN) sparsestream.experiments.gallery $1
define paper
	$(call both,$(call draw,01_bases_and_windows,$3),$(call draw,02_homotopy,$3) && $(compile_rest))
	$(call sweep_to,$1,$2)
	cp $2/table.csv $3/sweep.csv
	$(call both,$(call from_sweep,05_chirps,$3) && $(call from_sweep,03_lot_against_dct,$3),\
		$(call from_sweep,06_dynamic_model,$3) && $(call from_sweep,07_claims,$3))
	$(call page,$3)
endef

.PHONY: help install lab test releases figures quick quality sweep recordings tables bench notebooks pin
.NOTPARALLEL:

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "make %-11s %s\n", $$1, $$2}'

install: ## Set up .venv, as the other targets do themselves; PINNED=1 takes the figures' versions
	$(call install,notebooks)

lab: install ## Open the notebooks in JupyterLab
	$(RUN) jupyterlab $(if $(filter 0,$(shell id -u)),--allow-root) \
		--LabApp.default_url=/lab/tree/notebooks/00_start_here.ipynb

test: ## Run ruff, mypy, the tests and the notebooks
	$(call install,notebooks dask test)
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(pytest) --dist loadscope --nbval --nbval-current-env --nbval-sanitize-with tests/nbval.cfg \
		--ignore tests/releases tests notebooks

releases: ## Run every release's notebooks and examples on this library, and open its stored files
	$(call install,notebooks test)
	$(pytest) -rs tests/releases

figures: ## Run the paper's experiments and redraw its figures in figures/, or in OUT
	$(call install,$(SWEEP_EXTRAS))
	$(call paper,sweeps/paper.yaml,results/paper,$(call out,figures))

quick: ## The same on shorter signals, into results/quick/figures/
	$(call install,$(SWEEP_EXTRAS))
	$(call paper,sweeps/quick.yaml,results/quick,$(call out,results/quick/figures))

quality: ## Run the experiments that go beyond the paper, and redraw their figures
	$(call install,$(SWEEP_EXTRAS))
	$(call sweep_to,sweeps/quality.yaml,results/quality)
	mkdir -p $(call out,figures)
	cp results/quality/table.csv $(call out,figures)/quality_sweep.csv
	$(call draw,08_beyond_the_paper,$(call out,figures),-r sweep_path $(call out,figures)/quality_sweep.csv)
	$(call draw,12_real_sensors,$(call out,figures))
	$(call page,$(call out,figures))

sweep: ## Run your own grid: make sweep R=2,4 SNR=20,35, or SWEEP=file.yaml
	$(call install,$(SWEEP_EXTRAS))
	$(call sweep_to,$(call path,SWEEP),$(SWEEP_OUT),$(SWEEP_PARAMETERS))

recordings: install ## Compare the estimators on real recordings: make recordings FOLDER=my/takes
	$(if $(FOLDER),,$(error name a folder of recordings: make recordings FOLDER=my/takes))
	$(RUN) sparsestream.experiments.survey $(call path,FOLDER) sweeps/recordings.csv \
		$(call out,results/recordings) \
		$(if $(SENSING),--sensing $(SENSING)) $(if $(WORKERS),--workers $(WORKERS))

tables: install ## Measure the docs' other tables on recordings: make tables FOLDER=recordings
	$(if $(FOLDER),,$(error name the folder of the recordings in docs/adaptive.md: make tables FOLDER=recordings))
	$(RUN) sparsestream.experiments.tables $(call path,FOLDER) $(call out,results/tables) \
		$(if $(ONLY),--only $(ONLY)) $(if $(WORKERS),--workers $(WORKERS))

# The BLAS gets its best kernels there, as our own code does.
bench: ## Time the solver against its peers; RECORDING=file.wav adds audio, NEURONS=file.npz real spikes
	$(call install,notebooks bench)
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(RUN) sparsestream.experiments.benchmark $(call out,results/bench) \
		$(if $(RECORDING),--recording $(call path,RECORDING)) \
		$(if $(NEURONS),--neurons $(call path,NEURONS)) $(if $(ONLY),--only $(ONLY))

notebooks: install ## Run the notebooks in place, to renew their stored outputs
	$(RUN) nbconvert --to notebook --execute --inplace --coalesce-streams \
		--ExecutePreprocessor.record_timing=False notebooks/*.ipynb

pin: ## Record the installed versions in constraints.txt, after redrawing the figures
	{ echo "# The versions that made figures/, under $$($(call path,VENV)/bin/python -V). Use: make PINNED=1 ..."; \
		$(RUN) pip list --format freeze --exclude-editable --exclude pip --exclude setuptools; } > constraints.txt
