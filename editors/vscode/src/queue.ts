// The list of waiting requests, and their count in the status bar. Every text is a plain string.

import * as vscode from "vscode";
import { Item, Update } from "./approver";

const VIEW = "rsudo.requests";
const TICK_MS = 10_000;

function timeLeft({ deadline }: Item): string {
  const seconds = Math.max(0, deadline - Date.now() / 1000);
  return seconds < 60 ? "under 1m left" : `${Math.floor(seconds / 60)}m left`;
}

export class Queue implements vscode.TreeDataProvider<Item> {
  private readonly items = new Map<string, Item>();
  private readonly changes = new vscode.EventEmitter<void>();
  readonly onDidChangeTreeData = this.changes.event;
  private readonly view = vscode.window.createTreeView(VIEW, { treeDataProvider: this });
  private readonly status = vscode.window.createStatusBarItem(
    "status",
    vscode.StatusBarAlignment.Left,
  );
  private readonly clock = setInterval(() => this.items.size && this.changes.fire(), TICK_MS);

  constructor() {
    this.status.name = "rsudo";
    this.status.command = `${VIEW}.focus`;
    this.status.show();
  }

  getChildren(): Item[] {
    return [...this.items.values()];
  }

  /** Rows move as others leave, so a click on one only raises its prompt. */
  getTreeItem(item: Item): vscode.TreeItem {
    const quorum = item.quorum > 1 ? [`${item.approvals} of ${item.quorum} approvals`] : [];
    return {
      id: item.id,
      label: item.summary,
      description: [`${item.user} on ${item.hostname}`, timeLeft(item), ...quorum].join(", "),
      tooltip: item.facts.join("\n"),
      iconPath: new vscode.ThemeIcon(item.warnings ? "warning" : "terminal"),
      command: { command: "rsudo.review", title: "Review", arguments: [item.id] },
    };
  }

  clear(outage: string): void {
    this.update({ outage, changed: [], gone: [...this.items.keys()] });
  }

  update({ outage, changed, gone }: Update): void {
    gone.forEach((id) => this.items.delete(id));
    changed.forEach((item) => this.items.set(item.id, item));
    this.changes.fire();

    const count = this.items.size;
    const waiting = count === 1 ? "1 request is waiting" : `${count} requests are waiting`;
    const summary = outage === null ? waiting : `Disconnected: ${outage}`;
    const colour = outage !== null ? "error" : count > 0 ? "warning" : undefined;
    this.view.message = outage === null && count > 0 ? undefined : summary;
    this.view.badge = { value: count, tooltip: waiting };
    this.status.text =
      outage === null ? `$(shield) rsudo: ${count}` : "$(debug-disconnect) rsudo: disconnected";
    this.status.tooltip = summary;
    this.status.backgroundColor =
      colour && new vscode.ThemeColor(`statusBarItem.${colour}Background`);
  }

  dispose(): void {
    clearInterval(this.clock);
    vscode.Disposable.from(this.view, this.status, this.changes).dispose();
  }
}
