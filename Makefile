# Everything that these targets build stays in .build/.
BUILD := $(CURDIR)/.build
LIBRARY := $(BUILD)/library
CARGO := cd src/rust && cargo

export PATH := $(PATH):$(HOME)/.cargo/bin
export R_LIBS := $(LIBRARY):$(R_LIBS)
export CARGO_TARGET_DIR := $(BUILD)/cargo
export ADMITR_BUILD_CACHE := $(BUILD)/cargo

.NOTPARALLEL:
.PHONY: demo test bench dist check valgrind install document lint test-rust test-r test-install clean

demo: setup-run install
	Rscript tools/demo.R

# The checkout and the source package are tested side by side, since each mostly keeps one core busy.
test: setup-test
	mkdir -p "$(BUILD)"
	$(MAKE) dist check >"$(BUILD)/package.log" 2>&1 & package=$$!; status=0; \
	  $(MAKE) install lint test-rust test-r || status=1; \
	  wait $$package || status=1; \
	  cat "$(BUILD)/package.log"; exit $$status

bench: setup-bench install
	Rscript bench/run.R $(ONLY)

dist: setup-test
	tools/dist.sh "$(BUILD)"

# test-r has run the whole suite; the check runs the part that CRAN would.
check:
	tools/check.sh "$(BUILD)"

test-install:
	tools/test-install.sh

valgrind: setup-valgrind install
	cd tests && R -d "valgrind --error-exitcode=1" --vanilla --no-echo -f testthat.R

setup-%:
	tools/setup.sh $*

install:
	mkdir -p "$(LIBRARY)"
	R CMD INSTALL --clean --library="$(LIBRARY)" .

document:
	Rscript -e 'roxygen2::roxygenise(load_code = "source")'

lint:
	$(CARGO) fmt --all --check
	$(CARGO) clippy --workspace --all-targets --locked -- -D warnings
	$$(R CMD config CC) $$(R CMD config --cppflags) -Wall -Wextra -Wpedantic -Werror -fsyntax-only src/entrypoint.c
	Rscript tools/lint.R

test-rust:
	$(CARGO) test --release --locked --package admitr-engine

test-r:
	cd tests && NOT_CRAN=true Rscript testthat.R

clean:
	rm -rf "$(BUILD)"
