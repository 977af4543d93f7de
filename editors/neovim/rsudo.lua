-- Approve rsudo requests in Neovim 0.7 or later. Copy this file to ~/.config/nvim/plugin/.
--
-- Neovim's own prompt cannot be withdrawn, and takes whatever you were typing as its answer.
-- This one closes by itself, and takes no key until you have stopped typing for a second.

local SETTLE_MS = 1000
local ESCAPE, CTRL_E, CTRL_Y = "\27", "\5", "\25"
local uv = vim.uv or vim.loop
local client, open

local function show(lines)
  local buffer = vim.api.nvim_create_buf(false, true)
  vim.bo[buffer].bufhidden = "wipe"
  vim.api.nvim_buf_set_lines(buffer, 0, -1, false, lines)
  local width, height = math.max(1, math.min(100, vim.o.columns - 2)), 0
  for _, line in ipairs(lines) do
    height = height + math.max(1, math.ceil(#line / width))
  end
  local window = vim.api.nvim_open_win(buffer, false, {
    relative = "editor", row = 0, col = 0, style = "minimal", border = "single", width = width,
    height = math.max(1, math.min(height, vim.o.lines - 4)),
  })
  -- A user's own settings must not hide the end of a line.
  for name, value in pairs({ wrap = true, linebreak = false, breakindent = false }) do
    vim.api.nvim_win_call(window, function() vim.opt_local[name] = value end)
  end
  return window, buffer
end

local function choose(prompt, params)
  local lines, choices = vim.split(params.message, "\n"), {}
  for number, action in ipairs(params.actions) do
    choices[number] = ("[%d] %s"):format(number, action.title)
  end
  vim.list_extend(lines, { "", "One moment..." })
  local window, buffer = show(lines)
  prompt.window = window
  local quiet_since, is_live = uv.now(), false
  while not prompt.is_closed do
    vim.cmd("redraw")
    local key = vim.fn.getcharstr(0)
    if key == "" then
      if not is_live and uv.now() - quiet_since >= SETTLE_MS then
        is_live = true
        vim.api.nvim_buf_set_lines(buffer, -2, -1, false, { table.concat(choices, "  ") })
      end
      vim.wait(20)
    elseif not is_live then
      quiet_since = uv.now()
    elseif key == ESCAPE then
      return nil
    elseif key == CTRL_E or key == CTRL_Y then
      vim.api.nvim_win_call(window, function() vim.cmd("normal! " .. key) end)
    elseif params.actions[tonumber(key)] then
      return params.actions[tonumber(key)]
    end
  end
end

local function close(prompt)
  prompt.is_closed = true
  pcall(vim.api.nvim_win_close, prompt.window, true)
end

local handlers = {
  ["window/showMessageRequest"] = function(_, params)
    local prompt = {}
    open = prompt
    -- Ctrl-C raises an error, and counts as Later.
    local finished, choice = pcall(choose, prompt, params)
    close(prompt)
    return finished and choice or vim.NIL
  end,
  ["$/cancelRequest"] = function()
    if open then close(open) end
  end,
  ["window/showMessage"] = function(_, params)
    -- A message wider than the screen would stop the editor at "Press ENTER".
    local shorten = vim.o.shortmess
    vim.opt.shortmess:append("T")
    vim.cmd("redraw | echomsg " .. vim.fn.string(params.message))
    vim.o.shortmess = shorten
  end,
}

local function start()
  -- No buffer is attached, so the server never sees your files.
  local launch = vim.fn.has("nvim-0.11") == 1 and vim.lsp.start or vim.lsp.start_client
  client = launch({
    name = "rsudo", cmd = { "rsudo-approve", "lsp" }, cmd_cwd = uv.os_homedir(),
    handlers = handlers, on_exit = function() client = nil end,
  }, { attach = false })
end

vim.api.nvim_create_user_command("Rsudo", function()
  if not client then return start() end
  local running = vim.lsp.get_client_by_id(client)
  running.rpc.request("workspace/executeCommand", { command = "rsudo.review" }, function() end)
end, { desc = "Ask again about the rsudo requests that were put off" })

start()
