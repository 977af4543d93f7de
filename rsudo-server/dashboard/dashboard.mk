# The dashboard's linters and browser tests. Building the server needs none of this.

DASHBOARD = rsudo-server/dashboard
DASHBOARD_TOOLS = $(DASHBOARD)/node_modules/.package-lock.json

.PHONY: dashboard-lint dashboard-stage

$(DASHBOARD_TOOLS): $(DASHBOARD)/package-lock.json
	@command -v npm >/dev/null || scripts/install-packages npm
	cd $(DASHBOARD) && npm ci --ignore-scripts --no-audit --no-fund --prefer-offline --loglevel=error

dashboard-lint: $(DASHBOARD_TOOLS)
	cd $(DASHBOARD) && npm run --silent lint

# A throwaway host has no home folders, which is where Node often lives. The browser's driver
# needs Node 20, which Debian 12 does not have.
dashboard-stage: $(DASHBOARD_TOOLS)
	@scripts/install-packages chromium
	@node=node; [ "$$(node -p 'parseInt(process.versions.node)')" -ge 20 ] || node='npx -y node@20.19.0'; \
		install -D -C "$$($$node -p process.execPath)" $(TARGET)/dashboard/node

lint-rest: dashboard-lint
test-tools: dashboard-stage
bench: dashboard-stage
# A run of other tests alone needs no browser.
e2e: $(if $(T),$(if $(findstring dashboard,$(T)),dashboard-stage),dashboard-stage)
