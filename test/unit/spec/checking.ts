import { checkMission, formatFault, MissionError, readMissionFile } from '../../../src/spec';
import { tempFolder } from '../../support/folders';

export const emptyFolder = tempFolder();

export const shell = (title, more = {}) => ({ title, run: 'true', ...more });

export function check(document, options = {}) {
  const { plan, warnings } = checkMission(document, { folder: emptyFolder, env: {}, ...options });
  return { plan, warnings: warnings.map(formatFault) };
}

export function read(content, name = 'm.yaml', others = {}) {
  return readMissionFile(name, { folder: tempFolder({ [name]: content, ...others }), env: {} });
}

/** The faults that the action is refused with, formatted; none if it is not refused. */
export function faultsOf(action) {
  try {
    action();
    return [];
  } catch (error) {
    if (!(error instanceof MissionError)) throw error;
    return error.faults.map(formatFault);
  }
}
