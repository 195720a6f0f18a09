// The clipboard is closed to pages on plain HTTP, so there the text is selected instead.
for (const block of document.querySelectorAll(".commands")) {
  const [code, button, status] = ["code", "button", "[role=status]"].map((part) => block.querySelector(part));
  button.hidden = false;
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(`${code.textContent}\n`);
      status.textContent = "Copied.";
    } catch {
      getSelection().selectAllChildren(code);
      status.textContent = "Selected. Copy it with your keyboard.";
    }
  });
}
