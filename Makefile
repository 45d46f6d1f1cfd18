PYTHON ?= python3
VENV ?= .venv
SWEEP ?= sweeps/example.yaml
OUT ?= results/$(basename $(notdir $(SWEEP)))
BIN = $(VENV)/bin

# Any other variable on the command line is a parameter of the experiment notebook.
SETTINGS = PYTHON VENV SWEEP OUT WORKERS DASK RECORDING ONLY
GIVEN = $(foreach v,$(filter-out .% $(SETTINGS),$(.VARIABLES)),$(if $(findstring command line,$(origin $v)),$v))
ifneq ($(and $(strip $(GIVEN)),$(filter-out sweep,$(MAKECMDGOALS))),)
$(error $(strip $(GIVEN)): only `make sweep` takes parameters; the settings are $(SETTINGS))
endif

SWEEP_NEEDS = $(VENV)/notebooks.installed $(if $(DASK),$(VENV)/dask.installed)
sweep_to = $(BIN)/python -m sparsestream.experiments.sweep notebooks/04_experiment.ipynb $1 $2 $3 \
	$(if $(WORKERS),--workers $(WORKERS)) $(if $(DASK),--dask $(DASK))
# $(call draw,notebook,folder for figures,more papermill options)
draw = mkdir -p results/notebooks && $(BIN)/papermill --log-level WARNING --progress-bar \
	notebooks/$1.ipynb results/notebooks/$1.ipynb -r figure_dir $2 $3
define draw_paper
	$(call draw,01_bases_and_windows,$1)
	$(call draw,02_homotopy,$1)
	$(call draw,03_lot_against_dct,$1,$2 $3)
	$(call draw,05_chirps,$1,-r sweep_path $1/sweep.csv $2)
	$(call draw,06_dynamic_model,$1,-r sweep_path $1/sweep.csv $2)
	$(call draw,07_claims,$1,-r sweep_path $1/sweep.csv)
endef

.PHONY: help install lab test figures quick quality sweep bench notebooks
.NOTPARALLEL:

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "make %-10s %s\n", $$1, $$2}'

install: $(VENV)/notebooks.installed ## Set up .venv; the other targets do so themselves

lab: $(VENV)/notebooks.installed ## Open the notebooks in JupyterLab
	$(BIN)/jupyter lab $(if $(filter 0,$(shell id -u)),--allow-root)

test: $(VENV)/notebooks+dask+test.installed ## Run ruff, mypy, the tests and the notebooks
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadscope \
		--nbval --nbval-current-env --nbval-sanitize-with tests/nbval.cfg tests notebooks

figures: $(SWEEP_NEEDS) ## Run the paper's experiments and redraw its figures in figures/
	$(call sweep_to,sweeps/paper.yaml,results/paper)
	cp results/paper/table.csv figures/sweep.csv
	$(call draw_paper,figures,,-p trials 5)

quick: $(SWEEP_NEEDS) ## The same on shorter signals, into results/quick/figures/
	$(call sweep_to,sweeps/quick.yaml,results/quick)
	mkdir -p results/quick/figures && cp results/quick/table.csv results/quick/figures/sweep.csv
	$(call draw_paper,results/quick/figures,-p length 8192)

quality: $(SWEEP_NEEDS) ## Run the experiments that go beyond the paper, and redraw their figures
	$(call sweep_to,sweeps/quality.yaml,results/quality)
	cp results/quality/table.csv figures/quality_sweep.csv
	$(call draw,08_beyond_the_paper,figures)

sweep: $(SWEEP_NEEDS) ## Run your own grid: make sweep R=2,4 SNR=20,35, or SWEEP=file.yaml
	$(call sweep_to,$(SWEEP),$(OUT),$(foreach v,$(sort $(GIVEN)),'$v=$($v)'))

bench: $(VENV)/notebooks+bench.installed ## Time the solver against its peers; RECORDING=file.wav adds audio
	$(BIN)/python -m sparsestream.experiments.report results/bench \
		$(if $(RECORDING),--recording '$(RECORDING)') $(if $(ONLY),--only $(ONLY))

notebooks: $(VENV)/notebooks.installed ## Run the notebooks in place, to renew their stored outputs
	$(BIN)/jupyter nbconvert --to notebook --execute --inplace --coalesce-streams \
		--ExecutePreprocessor.record_timing=False notebooks/*.ipynb

# The stem names the extras to install, joined by +.
$(VENV)/%.installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[$$(echo $* | tr + ,)]"
	touch $@ $(foreach extra,$(subst +, ,$*),$(VENV)/$(extra).installed)
