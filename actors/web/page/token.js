// The bearer token, and asking for one. A token is kept only once the service has taken it.

import { byId } from "./dom.js";

const KEY = "gss-token";
const CHECK_SECONDS = 10;
let asking = null;
let declined = false; // Then only what the user does asks again, and polling does not.

export class NoTokenError extends Error {}

export const storedToken = () => sessionStorage.getItem(KEY);

export const authorization = (token) => (token ? { Authorization: `Bearer ${token}` } : {});

/** What speaks against the token, or null. */
async function objectionTo(token) {
  const options = { headers: authorization(token), signal: AbortSignal.timeout(1000 * CHECK_SECONDS) };
  const response = await fetch("v1/status", options).catch(() => null);
  if (response?.ok) return null;
  return response?.status === 401 ? "That token is wrong." : "The service cannot check the token now. Try again.";
}

function showDialog(reason, resolve) {
  const [dialog, field] = [byId("token-dialog"), byId("token")];
  byId("token-reason").textContent = reason;
  byId("token-cancel").onclick = () => dialog.close();
  byId("token-form").onsubmit = async (event) => {
    event.preventDefault();
    const token = field.value.trim();
    const objection = await objectionTo(token);
    if (objection) {
      byId("token-reason").textContent = objection;
      field.select();
    } else {
      sessionStorage.setItem(KEY, token);
      dialog.close("taken");
    }
  };
  dialog.onclose = () => {
    declined = dialog.returnValue !== "taken";
    field.value = "";
    asking = null;
    resolve(!declined);
  };
  dialog.returnValue = "";
  dialog.showModal();
}

/** Tells whether there is a new token. */
export async function askForToken(reason, polling = false) {
  if (polling && declined) return false;
  asking ??= new Promise((resolve) => showDialog(reason, resolve));
  return asking;
}
