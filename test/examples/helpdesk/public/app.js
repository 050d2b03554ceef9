/* global addEventListener, document, location */
// The whole front end. Staff open `/`, and customers open `/?org=ID` with the organisation's id.
import { createClient } from '/api/-/client.js';

const $ = (id) => document.getElementById(id);
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

addEventListener('unhandledrejection', (event) => {
  event.preventDefault();
  $('problem').textContent = event.reason.message;
});

function onSubmit(id, handle) {
  $(id).onsubmit = async (event) => {
    event.preventDefault();
    $('problem').textContent = '';
    await handle(Object.fromEntries(new FormData($(id))));
    $(id).reset();
  };
}

function showSignIn() {
  $('sign-in').hidden = false;
  onSubmit('sign-in', async (credentials) => {
    const response = await fetch('/auth/sign-in/email', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(credentials),
    });
    if (!response.ok) throw new Error((await response.json()).message);
    location.reload();
  });
}

async function showDesk() {
  const orgsIn = (tenant) => createClient({ tenant }).resource('org');
  const asked = new URLSearchParams(location.search).get('org');
  const org = asked ? await orgsIn(asked).get(asked) : await orgsIn().stream({ limit: 1 }).at(0);
  if (!org) throw new Error('You are in no organisation. Ask one for the link to its helpdesk.');
  const tickets = createClient({ tenant: org.id }).resource('ticket');
  $('org').textContent = org.name;
  $('desk').hidden = false;
  onSubmit('ask', (input) => tickets.create(input));

  const openChosen = async () =>
    location.hash && showTicket(tickets, await tickets.get(location.hash.slice(1)));
  addEventListener('hashchange', openChosen);
  void openChosen();

  for await (const { records } of tickets.watch({ limit: 50 })) {
    const items = records.map(({ id, subject, status }) => {
      const item = element('li');
      item.append(element('a', { href: `#${id}`, textContent: subject }), ` (${status})`);
      return item;
    });
    $('tickets').replaceChildren(...items);
  }
}

function showTicket(tickets, { id, org_id, subject, body, attachment }) {
  $('ticket').hidden = false;
  $('subject').textContent = subject;
  $('body').textContent = body;
  $('attachment').hidden = !attachment;
  $('attachment').textContent = attachment?.name;
  $('attachment').onclick = () => download(attachment, org_id);
  $('file').value = '';
  $('file').onchange = async ({ target: { files } }) =>
    showTicket(tickets, await tickets.update(id, { attachment: files[0] }, { action: 'attach' }));
}

/** A plain link would not do, because it cannot name the tenant. */
async function download({ url, name }, tenant) {
  const response = await fetch(url, { headers: { 'ashlar-tenant': tenant } });
  if (!response.ok) throw new Error('The file could not be downloaded.');
  element('a', { href: URL.createObjectURL(await response.blob()), download: name }).click();
}

const session = await (await fetch('/auth/get-session')).json();
if (session) void showDesk();
else showSignIn();
