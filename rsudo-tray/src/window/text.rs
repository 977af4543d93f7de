//! The signed text, whole, as `rsudo-approve` shows it. It is never read as markup.

use gtk::prelude::*;
use rsudo_approve::display::{self, Line, Tone};
use rsudo_core::document::Document;

/// The rows are broken here and not by GTK, which would add hyphens and mark no continuation.
const COLUMNS: usize = 76;
const BOLD: i32 = 700;

pub struct SignedText {
    pub widget: gtk::ScrolledWindow,
    buffer: gtk::TextBuffer,
}

impl SignedText {
    pub fn new() -> Self {
        let view = gtk::TextView::builder().editable(false).cursor_visible(false).monospace(true);
        let view = view.left_margin(8).top_margin(8).bottom_margin(8).build();
        view.update_property(&[gtk::accessible::Property::Label("The signed text")]);
        let buffer = view.buffer();
        let tag = |name: &str| gtk::TextTag::builder().name(name);
        buffer.tag_table().add(&tag("strong").weight(BOLD).build());
        buffer.tag_table().add(&tag("ours").style(gtk::pango::Style::Italic).build());
        let widget = gtk::ScrolledWindow::builder().child(&view).vexpand(true).has_frame(true);
        Self { widget: widget.overlay_scrolling(false).min_content_height(120).build(), buffer }
    }

    pub fn set(&self, document: &Document) {
        let mut lines = display::document(document, rsudo_client::now());
        // The first line has the time left, which would go stale here.
        lines.splice(..1, [Line::note(format!("Request {}", document.request().id()))]);
        self.buffer.set_text("");
        let mut separator = "";
        for line in lines {
            let tags: &[&str] = match line.tone {
                Tone::Subject | Tone::Warning => &["strong"],
                Tone::Note => &["ours"],
                Tone::Field => &[],
            };
            let text = format!("{separator}{}", line.rows(COLUMNS).join("\n"));
            self.buffer.insert_with_tags_by_name(&mut self.buffer.end_iter(), &text, tags);
            separator = "\n";
        }
        self.axes().iter().for_each(|axis| axis.set_value(0.0));
    }

    pub fn axes(&self) -> [gtk::Adjustment; 2] {
        [self.widget.hadjustment(), self.widget.vadjustment()]
    }

    /// Whether some of the text is scrolled out of sight.
    pub fn overflows(&self) -> bool {
        self.axes().iter().any(|axis| axis.upper() > axis.page_size() + 1.0)
    }
}
