// The gnmic command of a row, and the dialog that offers it.

import { html } from "./dom.js";

// quote makes a string one word of a POSIX shell.
const quote = (word) => (/^[\w./:-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

function command(session, path) {
  const listener = session.listening.find(({ service }) => service === "gnmi");
  // A listener on every address is reached by the name that reached the page.
  const address = listener.address.replace(/^(0\.0\.0\.0|\[::\]):/, () => `${location.hostname}:`);
  const words = ["gnmic -a", quote(address), session.gnmiTLS ? "--tls-ca ca.pem" : "--insecure"];
  const byCertificate = session.gnmiTLS && session.user && !session.byPassword;
  if (session.gnmiCertificate || byCertificate) words.push("--tls-cert client.pem --tls-key client.key");
  if (session.user && !byCertificate) words.push("-u", quote(session.user), '-p "$PASSWORD"');
  return [...words, "subscribe --path", quote(path)].join(" ");
}

export const commandButton = (row) =>
  html("button", { type: "button", class: "gnmic", "data-path": row.path, "aria-label": `gnmic command for ${row.path}` }, "gnmic");

const dialog = document.querySelector("#command");
const code = dialog.querySelector("code");
const note = dialog.querySelector(".note");

export function offerCommand(session, path) {
  code.textContent = command(session, path);
  note.textContent = [
    session.gnmiTLS && "Put in the names of your certificate files.",
    session.byPassword && session.user && "Set PASSWORD first.",
  ].filter(Boolean).join(" ");
  dialog.showModal();
}

dialog.querySelector("#close").addEventListener("click", () => dialog.close());
dialog.querySelector("#copy").addEventListener("click", async () => {
  try {
    await navigator.clipboard.writeText(code.textContent);
    note.textContent = "Copied.";
  } catch {
    // Browsers keep the clipboard from clear-text pages of other machines.
    getSelection().selectAllChildren(code);
    note.textContent = "Selected: copy it with the keyboard.";
  }
});
