# make fuzz-api    run schemathesis against the OpenAPI document, on a throwaway server

FUZZ_API = rsudo-server/fuzz-api
FUZZ_API_TOOLS = $(or $(RSUDO_CACHE),$(or $(XDG_CACHE_HOME),$(HOME)/.cache)/rsudo)/schemathesis
# More options for `schemathesis run`, such as --max-time 600 or --seed 1.
FUZZ_API_FLAGS ?=

.PHONY: fuzz-api fuzz-api-lint

$(FUZZ_API_TOOLS)/ready: $(FUZZ_API)/requirements.txt
	@scripts/install-packages python3-venv
	python3 -m venv $(@D)
	$(@D)/bin/pip install --quiet --requirement $<
	touch $@

# Unoptimised, so that an overflow is a crash.
fuzz-api: PROFILE = dev
fuzz-api: $(FUZZ_API_TOOLS)/ready build
	@scripts/install-packages openssh-client
	$(FUZZ_API)/run $(OUT)/rsudo-server $(FUZZ_API_TOOLS)/bin/schemathesis $(FUZZ_API_FLAGS)

fuzz-api-lint:
	@scripts/install-packages mypy pyflakes3
	pyflakes3 $(FUZZ_API)
	mypy --strict --ignore-missing-imports --cache-dir=/dev/null $(FUZZ_API)

lint-rest: fuzz-api-lint

# Other people's programs, which the server's tests talk to.
PEERS = rsudo-server/tests/peers
PEERS_NODE = $(PEERS)/node_modules/.package-lock.json
PEERS_PYTHON = $(PEERS)/venv/ready

.PHONY: peers-stage peers-lint

$(PEERS_NODE): $(PEERS)/package-lock.json
	@command -v npm >/dev/null || scripts/install-packages npm
	cd $(PEERS) && npm ci --ignore-scripts --no-audit --no-fund --prefer-offline --loglevel=error

$(PEERS_PYTHON): $(PEERS)/requirements.txt
	@scripts/install-packages python3-venv
	python3 -m venv $(@D)
	$(@D)/bin/pip install --quiet --only-binary :all: --requirement $<
	touch $@

peers-stage: $(PEERS_NODE) $(PEERS_PYTHON)
	@scripts/install-packages curl

peers-lint: $(PEERS_NODE) $(PEERS_PYTHON)
	cd $(PEERS) && npm run --silent lint
	@scripts/install-packages pyflakes3
	pyflakes3 $(PEERS)/*.py
	$(PEERS)/venv/bin/mypy --strict --ignore-missing-imports --cache-dir=/dev/null $(PEERS)/*.py

lint-rest: peers-lint
test-tools: peers-stage
dashboard-stage: $(PEERS_NODE)
