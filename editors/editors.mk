# make vsix        package the VS Code extension as dist/rsudo.vsix

VSCODE = editors/vscode
VSCODE_TOOLS = $(VSCODE)/node_modules/.package-lock.json
VSCODE_SOURCES = $(wildcard $(VSCODE)/src/* $(VSCODE)/test/*.ts $(VSCODE)/vsix/*) \
	$(addprefix $(VSCODE)/,package.json tsconfig.json README.md)
# Where tests/e2e/editors.rs looks for the package and for an editor to try it in.
VSCODE_OUT = $(TARGET)/vscode
VSCODE_NPM_CI = npm ci --ignore-scripts --no-audit --no-fund --prefer-offline --loglevel=error

.PHONY: vsix editors-node editors-lint editors-stage

vsix: $(VSCODE_OUT)/rsudo.vsix
	install -D -m 644 $< dist/rsudo.vsix

editors-node:
	@command -v npm >/dev/null || scripts/install-packages npm

$(VSCODE_TOOLS): $(VSCODE)/package-lock.json | editors-node
	cd $(VSCODE) && $(VSCODE_NPM_CI)

$(VSCODE_OUT)/rsudo.vsix: $(VSCODE_TOOLS) $(VSCODE_SOURCES)
	@scripts/install-packages zip
	rm -rf $(VSCODE)/out
	cd $(VSCODE) && npm run --silent build && vsix/pack $@

# The package code-server carries a build of VS Code, which has a lock file of its own.
$(VSCODE_OUT)/editor/ready: $(VSCODE)/test/editor/package-lock.json | editors-node
	mkdir -p $(@D)
	cp $(<D)/package.json $< $(@D)
	cd $(@D) && $(VSCODE_NPM_CI) && ln -sf node_modules/node-linux-*/bin/node .
	cd $(@D)/node_modules/code-server/lib/vscode && $(VSCODE_NPM_CI) --omit=dev --legacy-peer-deps
	touch $@

editors-stage: $(VSCODE_OUT)/rsudo.vsix $(VSCODE_OUT)/editor/ready
	@scripts/install-packages chromium neovim

editors-lint: $(VSCODE_TOOLS)
	@scripts/install-packages lua-check
	cd $(VSCODE) && npm run --silent lint
	luacheck --quiet --std luajit --globals vim -- editors/neovim

lint-rest: editors-lint
test-tools: editors-stage
# A run of other tests alone needs no editor.
e2e: $(if $(T),$(if $(findstring editor,$(T)),editors-stage),editors-stage)
