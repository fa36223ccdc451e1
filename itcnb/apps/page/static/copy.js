// The clipboard is open only to pages on this computer or on https.
if (navigator.clipboard) { navigator.clipboard.writeText(code.value) } else {
  const box = document.body.appendChild(document.createElement("textarea"))
  box.value = code.value
  box.select()
  document.execCommand("copy")
  box.remove()
}
cb_obj.origin.label = "Copied"
setTimeout(() => { cb_obj.origin.label = "Copy the Python" }, 1500)
